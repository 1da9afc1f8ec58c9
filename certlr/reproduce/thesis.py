"""Chapters 2 and 3 of Johnson's thesis."""

from certlr.reproduce import thesis_sensing, thesis_splits

TITLE = "Johnson, Advances in sparse and low rank matrix optimization, chapters 2 and 3"
EXPERIMENTS = [*thesis_splits.EXPERIMENTS, *thesis_sensing.EXPERIMENTS]
NOT_RERUN = "Figures 3.6 to 3.8 and Table 3.10 need the MIT-BIH and del.icio.us data."
