"""From a recipe to a plan: tiles, means, fingerprints and estimates."""
