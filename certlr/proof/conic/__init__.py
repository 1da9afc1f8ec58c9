"""The checker of a model in conic form. The manual proves each formula."""
