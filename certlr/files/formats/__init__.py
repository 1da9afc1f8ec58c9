"""One module for each format: from its bytes to a grid of cells or to arrays, and back."""
