"""The formulas of docs/bounds.md. Each file named after a problem defines its `CHECKER`."""
