"""Bounds for compressed sensing and sparse regression."""
