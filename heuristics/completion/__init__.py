"""Heuristics for matrix completion."""
