"""Rows and columns that sum up the others, known by their names and by their numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certlr.problems.validation import Floats

_SUM = (
    "(grand |sub-?|row |column )?(totals?|sum|totaal|totale|totaux|totalt|summe|gesamt(summe)?"
    "|insgesamt|suma|soma|somme|итого|всего|合计|合計|总计|합계|σ)"
)
_MEAN = "(row |column )?(mean|average|avg|mittel(wert)?|durchschnitt|moyenne|promedio)"
_PLAIN = re.compile(rf"\W*({_SUM}|{_MEAN})\W*", re.I)
_POSSIBLE = re.compile(rf"(.*[\W_])?({_SUM}|{_MEAN})([\W_].*)?|(all|overall)\b.*|", re.I)
_STATISTIC = re.compile(r"(median|min|max|minimum|maximum|sd|std|stdev|variance|count|n)\W*", re.I)
#: A total may differ from the sum of its parts by this share, since each of them is rounded.
ROUNDING = 0.01
#: Only so many candidates at each end are compared with the whole table, which takes time.
GRAND_TOTALS = 10


@dataclass(frozen=True)
class Totals:
    #: The positions of the lines that are totals, and of those that only have such a name.
    found: list[int]
    doubtful: list[int]


def may_be_total(name: str) -> bool:
    return _POSSIBLE.fullmatch(name) is not None


def is_plain_total(name: str) -> bool:
    return _PLAIN.fullmatch(name) is not None


def find_totals(
    names: Sequence[str], candidates: list[int], table: Floats, keep: bool | None
) -> Totals:
    """Which `candidates` among the table's rows are totals, of all the rest or of a run of them.

    The name alone is not enough: Total is also a company. With `keep=False` it is.
    """
    if keep or not candidates:
        return Totals([], [])
    statistics = _closing_statistics(names, candidates)
    parts = np.delete(table, candidates + statistics, axis=0)
    bounds = [-1, *candidates, len(table)]
    found = []
    doubtful = []
    for place, at in enumerate(candidates):
        groups = [table[bounds[place] + 1 : at], table[at + 1 : bounds[place + 2]]]
        if min(place, len(candidates) - 1 - place) < GRAND_TOTALS:
            groups.append(parts)
        # A name that only hints at a total needs every number to agree.
        strict = not is_plain_total(names[at])
        if any(_sums_up(table[at], group, strict=strict) for group in groups):
            found.append(at)
        elif not strict:
            doubtful.append(at)
    if keep is False:
        return Totals(sorted(found + doubtful + statistics), [])
    if statistics and any(at >= statistics[0] - 1 for at in found):
        found = sorted(found + statistics)
    return Totals(found, doubtful)


def _closing_statistics(names: Sequence[str], candidates: list[int]) -> list[int]:
    """Rows such as Min and Max in the block of summaries that ends the table."""
    start = len(names)
    known = set(candidates)
    while start and (start - 1 in known or _STATISTIC.fullmatch(names[start - 1])):
        start -= 1
    return [at for at in range(start, len(names)) if at not in known]


def _sums_up(total: Floats, parts: Floats, *, strict: bool) -> bool:
    """Whether at least half of the numbers are the sum of the parts, or all are their mean."""
    counts = np.isfinite(parts).sum(axis=0)
    compared = np.isfinite(total) & (counts > 0)
    if len(parts) < 2 or not compared.any():
        return False
    total, parts, counts = total[compared], parts[:, compared], counts[compared]
    has_gaps = counts < len(parts)
    with np.errstate(all="ignore"):
        sums = np.nansum(parts, axis=0)
        slack = ROUNDING * np.nansum(np.abs(parts), axis=0)
        is_sum = np.abs(total - sums) <= slack
        is_mean = np.abs(total * counts - sums) <= slack
    # A total may include the values that the gaps hide.
    may_be_sum = has_gaps & (np.abs(total) > np.abs(sums))
    may_be_mean = (
        has_gaps & (np.nanmin(parts, axis=0) <= total) & (total <= np.nanmax(parts, axis=0))
    )
    if strict:
        # Where both margins hold means, their corner is not the mean of either.
        is_margin = is_mean[:-1].all() if len(total) > 2 else is_mean.all()
        return bool(is_margin or (is_sum.any() and (is_sum | may_be_sum).all()))
    # Where nothing is hidden, the numbers can be checked, and those are what count.
    adds_up = (is_sum | may_be_sum) if has_gaps.all() else is_sum[~has_gaps]
    return bool(adds_up.mean() >= 0.5 or (is_mean | may_be_mean).all())
