"""From what users hold (lists, arrays, DataFrames, operators) to plain arrays of doubles.

No bound rests on this package. A certificate is about the arrays that it stores, and on loading
one the checker requires the problem to hold exactly those.
"""
