"""The checker. With `certlr.problems`, it is all the code that a bound or a verdict rests on.

`check` is the entry: it turns a point or a witness into a proven number. `bounds` has the formulas,
`arithmetic` accounts for their rounding errors, and `certificate` and `archive` read saved files.
"""
