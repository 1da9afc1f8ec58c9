"""Floating-point computations that also bound their own error."""
