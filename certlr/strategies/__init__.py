"""For each problem: what to try, in what order, and the advice if a gap remains."""
