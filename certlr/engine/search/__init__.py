"""One branch-and-bound driver for all problems. It only builds a tree for the checker."""
