"""The stages, in the order in which data moves: plan, ingest, aggregate, derive."""
