"""Vector files: finding them, describing them, and reading their features in batches."""
