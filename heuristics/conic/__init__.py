"""Points for any model in conic form, and the conic solvers that its bounds use too."""
