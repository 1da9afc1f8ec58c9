"""The block bound: cuts on many overlapping submatrices. The manual has the notation."""
