"""Bounds for any model in conic form, and what the CVXPY models of all problems share."""
