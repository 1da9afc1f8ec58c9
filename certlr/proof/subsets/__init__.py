"""The checker of `SparseRegression`. docs/subset-bounds.md proves each formula."""
