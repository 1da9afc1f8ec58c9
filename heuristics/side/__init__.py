"""Heuristics for completion with side information: predictive and inductive."""
