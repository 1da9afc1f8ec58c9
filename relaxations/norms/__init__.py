"""Solvers for the semidefinite program of max-norm and nuclear-norm completion."""
