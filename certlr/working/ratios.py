"""The checker's rules for ratios, with the advice that a search needs besides."""

from certlr.proof.arithmetic.ball import Ball
from certlr.proof.bounds.ratios import Ratios
from heuristics.arrays import Floats


class GuidedRatios(Ratios):
    def examine(self, regions: Floats) -> tuple[Ball, Floats, Floats]:
        """Each region's bound, the loss at its centre, and what each ratio's width costs."""
        bounds, central, changes, joined = self.expand(regions)
        together = changes.only(joined).sum(axis=1).magnitude
        costs = together + changes.only(~joined).magnitude.sum(axis=1) + changes.radius.sum(axis=1)
        return bounds, central.centre.sum(axis=0), costs.T
