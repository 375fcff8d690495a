"""Stores are tested through whole runs, with the fixtures of the cluster's tests."""

from tests.cluster.conftest import gate, output, private_keys, recipe_file, start, undisturbed

__all__ = ["gate", "output", "private_keys", "recipe_file", "start", "undisturbed"]
