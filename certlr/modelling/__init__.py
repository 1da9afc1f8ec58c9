"""Users' own CVXPY models: their limits, and their reduction to the conic form."""
