"""Bounds for matrix completion."""
