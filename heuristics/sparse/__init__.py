"""Heuristics for compressed sensing and sparse regression."""
