"""The block bound: cuts on many overlapping submatrices. docs/bounds.md has the notation."""
