"""Heuristics for sparse plus low rank."""
