"""Lower bounds: CVXPY models and structured solvers that look for witnesses. Internal to certlr.

Nothing here is trusted. The values that they yield are estimates until `certlr.proof` has checked
the witness.
"""
