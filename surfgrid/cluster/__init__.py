"""Choosing a cluster, and starting one through a batch queue."""
