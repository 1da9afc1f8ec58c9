"""Linear algebra that several families of problems share."""
