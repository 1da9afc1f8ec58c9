"""The option `--range LOW:HIGH`."""

import math

import click

#: None is an open end.
Range = tuple[float | None, float | None]


def _parsed(context: click.Context, option: click.Parameter, text: str | None) -> Range | None:
    return None if text is None else parsed_range(text)


def parsed_range(text: str) -> Range:
    try:
        first, second = (end.strip() for end in text.split(":"))
        low, high = float(first or "-inf"), float(second or "inf")
    except ValueError:
        raise click.BadParameter(f"write LOW:HIGH, such as 1:5; got {text!r}") from None
    if not (low <= high and low < math.inf and high > -math.inf):
        raise click.BadParameter(f"a range must go from low to high; got {text!r}")
    return low if math.isfinite(low) else None, high if math.isfinite(high) else None


range_option = click.option(
    "--range",
    "limits",
    metavar="LOW:HIGH",
    callback=_parsed,
    help="Keep fills and predictions within this range, such as 1:5. An end may be left out.",
)
