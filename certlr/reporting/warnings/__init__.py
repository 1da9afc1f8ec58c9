"""Reasons to distrust an answer even if it is optimal. Each takes a problem and its solution."""
