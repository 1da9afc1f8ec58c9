"""Bounds for sparse plus low rank. Equation numbers refer to Johnson's thesis."""
