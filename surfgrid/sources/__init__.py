"""Readers, presets and legends: datasets as users have them."""
