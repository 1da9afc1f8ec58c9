"""Columns of numbers that say which row is which, such as ids and years, and are not data."""

import re

import numpy as np

from certlr.files.column import Column

INDEX_NAMES = {"", "rownames", "row.names", "row_names", "index", "id", "unnamed: 0"}
_STORED_INDEX = re.compile(r"unnamed: 0(\.\d+)*|level_\d|__index_level_\d__|idx|\.\.\.1", re.I)
_RECORDS = (
    "user|item|movie|film|product|customer|sample|subject|patient|participant|respondent|student"
    "|person|site|station|plot|case|record|row|obs|observation|trial|gene|name|country"
    "|account|employee|member|store|school|firm|company|specimen|animal|batch"
)
_ID = re.compile(rf"(?i:(.*[\s_.\-]|{_RECORDS})(id|code|key|no|nr)\.?|id[\s_.].+)|.*[a-z]I[dD]")
_RECORD = re.compile(rf"({_RECORDS})([\s_.]?number)?|id|index|key|code|ref|no\.?|nr\.?|#", re.I)
_LONG_ID = re.compile(r"\b(id|uid|key|code|ref|reference|no|number|account|barcode|hash|serial)\b")
_YEAR = re.compile(r"(.*[\s_.])?(year|yr|jahr|année|annee|año|anno|ano|jaar|år|rok)|年份?", re.I)
_TIME = re.compile(r"(.*[\s_.])?(date|day|time|timestamp|datetime|month|week|quarter|period)", re.I)
_STAMP = re.compile(r"(.*[\s_.])?(date|timestamp|datetime)|date[\s_.].+|.+_at|when", re.I)
_EVENT = re.compile(r".*(ed|start|end|due|[\s_]on)", re.I)
#: Whole numbers in this range may be years.
YEARS = (1800, 2100)
#: A spreadsheet's numbers for the days from 2000 to 2035.
RECENT_DAYS = (36_526, 49_675)
#: Dates held as numbers: a spreadsheet's days, YYYYMM, YYYYMMDD, and Unix seconds and milliseconds.
UNIX_SECONDS = (5e8, 4e9)
DATES = ((25_000, 60_000), (180_001, 210_012), (1.8e7, 2.1e7), UNIX_SECONDS, (5e11, 4e12))
#: So many evenly spaced numbers are a count or a calendar, and not measurements.
LEAST_SERIES = 4


def names_records(name: str) -> bool:
    """Whether it is a usual name for the column that says which row is which."""
    return any(pattern.fullmatch(name) for pattern in (_ID, _RECORD, _YEAR, _TIME))


def is_id(column: Column) -> bool:
    return column.is_whole and _ID.fullmatch(column.name) is not None


def is_year(column: Column) -> bool:
    is_named = _YEAR.fullmatch(column.name) or _TIME.fullmatch(column.name)
    return bool(is_named) and column.is_whole and lies_within(column, YEARS)


def is_date(column: Column) -> bool:
    """Whether it is named as a date, and its numbers are dates in some encoding."""
    is_named = _STAMP.fullmatch(column.name) or _TIME.fullmatch(column.name)
    if not is_named or column.words or not len(column.present):
        return False
    if _STAMP.fullmatch(column.name) and column.is_whole:
        return True
    is_duration = "time" in column.name.lower() and column.present.min() < UNIX_SECONDS[0]
    return not is_duration and any(lies_within(column, limits) for limits in DATES)


def is_key(column: Column) -> bool:
    """Whether its numbers say which row is which."""
    return is_id(column) or is_year(column) or is_date(column)


def may_be_days(column: Column) -> bool:
    """Whether it could be recent dates as a spreadsheet counts them, whatever its name."""
    if not (column.is_whole and lies_within(column, RECENT_DAYS)):
        return False
    is_sorted = len(column.present) > 2 and bool((np.diff(column.present) >= 0).all())
    return is_sorted or _EVENT.fullmatch(column.name) is not None


def lies_within(column: Column, limits: tuple[float, float]) -> bool:
    present = column.present
    return len(present) > 0 and bool(limits[0] <= present.min() and present.max() <= limits[1])


def label_kind(column: Column, *, is_first: bool, whole_matrix: bool) -> str | None:
    """What kind of label a column of numbers is, or None if it may be data.

    In a `whole_matrix`, a year may well be a predictor, so only a leading series counts.
    """
    name = column.name
    if column.is_whole:
        if _STORED_INDEX.fullmatch(name) or (is_first and name.lower() in INDEX_NAMES):
            return "an index"
        is_record = is_first and column.names_rows and _RECORD.fullmatch(name)
        if is_id(column) or is_record or _is_long_id(column):
            return "an id"
    if whole_matrix and not (is_first and _is_series(column)):
        return None
    if is_date(column):
        return "dates"
    if not (column.is_whole and column.names_rows):
        return None
    if is_year(column) and (is_first or _is_series(column)):
        return "years"
    if is_first and _YEAR.fullmatch(name) and column.counts_up:
        return "years"
    if is_first and column.rounded_at is not None and not name.isdecimal():
        return "an id"
    if is_first and _is_series(column):
        if _TIME.fullmatch(name) or _YEAR.fullmatch(name):
            return "a time"
        if lies_within(column, YEARS) and abs(column.values[1] - column.values[0]) == 1:
            return "years"
    return None


def is_padded_code(column: Column) -> bool:
    """Digits of one length with leading zeros, as postal codes have."""
    cells = {cell.strip() for cell in set(column.cells)} - {""} if column.is_whole else set()
    lengths = set(map(len, cells))
    if len(lengths) != 1 or min(lengths) < 3:
        return False
    return all(map(str.isdecimal, cells)) and any(cell.startswith("0") for cell in cells)


def _is_series(column: Column) -> bool:
    if len(column.cells) < LEAST_SERIES or not np.isfinite(column.values).all():
        return False
    steps = np.diff(column.values)
    return bool(steps[0] != 0 and (steps == steps[0]).all())


def _is_long_id(column: Column) -> bool:
    is_named = _LONG_ID.search(column.name.lower().replace("_", " ")) is not None
    return is_named and column.rounded_at is not None
