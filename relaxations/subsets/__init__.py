"""Bounds for sparse regression, and the search on its support."""
