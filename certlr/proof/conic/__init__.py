"""The checker of a model in conic form. docs/model-bounds.md proves each formula."""
