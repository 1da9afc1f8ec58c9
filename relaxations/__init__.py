"""Lower bounds: CVXPY models and structured solvers that look for witnesses. Internal to certlr.

Each family of problems has a folder. `bounds` defines the one shape of a family of bounds, and
`branching` that of a search. Nothing here is trusted: a bound is an estimate until `certlr.proof`
has checked its witness.
"""
