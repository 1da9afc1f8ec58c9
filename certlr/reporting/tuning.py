"""What cross-validation chose, and how well that predicts. None of it is proven."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from certlr.reporting.text import counted

CAVEAT = (
    "The proof covers the fit for the chosen settings, not the choice. The held-out error is an "
    "estimate, and a little optimistic, since it guided the choice."
)


@dataclass(frozen=True, eq=False)
class Tuning:
    chosen: Mapping[str, Any]
    #: The root mean squared error on the held-out data, on the problem's scale.
    held_out_error: float
    folds: int
    settings_tried: int
    #: The same for filling in each column's mean.
    error_of_means: float | None = None
    #: The least of a convex problem, if a limit on the rank did better.
    error_without_rank: float | None = None
    #: Whether the time limit ended the search.
    is_cut_short: bool = False

    @property
    def parameters(self) -> dict[str, Any]:
        """The chosen values, with a word in the place of an array."""
        return {
            name: "learned" if isinstance(value, np.ndarray) else value
            for name, value in self.chosen.items()
        }

    def figure(self) -> str:
        rival = (
            "" if self.error_of_means is None else f"; column means give {self.error_of_means:.4g}"
        )
        return f"{self.held_out_error:.4g}  (RMSE in {counted(self.folds, 'fold')}{rival})"

    def note(self) -> str:
        ending = " before the time limit ended the search" if self.is_cut_short else ""
        return f"Cross-validation tried {counted(self.settings_tried, 'setting')}{ending}. {CAVEAT}"

    def advice(self) -> str:
        """For a gap that remains."""
        if self.error_without_rank is None:
            return ""
        return (
            "With no limit on the rank the problem is convex and its gap closes, but the held-out "
            f"error is {self.error_without_rank:.4g}. To have that, give a rank as large as the "
            "table's smaller side."
        )

    def to_dict(self) -> dict[str, Any]:
        about = {"chosen": self.parameters, "folds": self.folds, "settings": self.settings_tried}
        about |= {"error_of_means": self.error_of_means, "caveat": CAVEAT}
        return {"held_out_error": self.held_out_error, "tuning": about}
