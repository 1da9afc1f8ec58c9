"""One branch-and-bound driver for all problems. Nothing here is trusted: it only builds a tree."""
