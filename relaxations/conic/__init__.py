"""What the CVXPY models share, and running one on a conic solver."""
