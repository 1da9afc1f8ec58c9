"""Trees."""

OUT, FREE, IN = -1, 0, 1
