"""Heuristics for the least nuclear norm and the least rank."""
