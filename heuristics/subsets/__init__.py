"""Points for sparse regression."""
