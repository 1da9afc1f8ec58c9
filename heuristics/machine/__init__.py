"""Time, threads and compiled code."""
