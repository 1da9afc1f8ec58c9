"""The checker of `SparseRegression`. The manual proves each formula."""
