"""From the cache to cell means."""
