"""The formulas of the manual. Each file named after a problem defines its `CHECKER`."""
