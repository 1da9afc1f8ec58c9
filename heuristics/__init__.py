"""Upper bounds: methods that look for good points. They are internal to certlr.

Each family of problems has a folder, with its loss and its heuristics. `iterates` defines the one
shape that they all have. Nothing here is trusted: an objective is an estimate until the checker
has proven it.
"""
