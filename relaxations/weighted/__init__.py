"""Bounds for a completion with entry weights, offsets or a weighted nuclear norm."""
