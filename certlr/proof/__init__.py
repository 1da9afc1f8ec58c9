"""The checker and the certificate format: all the code that a reported bound depends on.

It imports only the standard library, NumPy, SciPy and `certlr.problems`.
"""
