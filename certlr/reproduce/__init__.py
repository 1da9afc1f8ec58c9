"""Rerunning the papers' experiments. `published` holds their settings and their own figures."""

#: Each has a module here, with a `TITLE`, its `EXPERIMENTS`, and what is `NOT_RERUN`.
PAPERS = ("thesis", "mixed-projection", "fast-impute", "max-norm", "facial-reduction")
