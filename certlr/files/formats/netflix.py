"""The Netflix Prize's layout: a line `film:`, and then its ratings as `user,rating,date`."""

import codecs
import re

from certlr.files.formats import delimited
from certlr.files.grid import Grid
from certlr.files.options import Purpose, ReadOptions
from certlr.problems.validation import InputError

_FILM = re.compile(rb"\n[ \t]*(\d+):[ \t]*(?=\n)")


def as_csv(content: bytes) -> bytes:
    """The same ratings as triples under a header.

    Each film's line becomes an empty one, so that line numbers stay the same.
    """
    text = b"\n" + content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").strip() + b"\n"
    _, *pieces = _FILM.split(text)
    if not pieces:
        raise InputError("no line names a film, as `1:` does")
    films, blocks = pieces[::2], pieces[1::2]
    has_dates = blocks[0].lstrip().partition(b"\n")[0].count(b",") > 1
    lines = []
    for film, block in zip(films, blocks, strict=True):
        start = b"\n" + film + b","
        lines.append((block.replace(b"\n", start) + b"\n").replace(start + b"\n", b"\n\n"))
    return (b"movie,user,rating,date" if has_dates else b"movie,user,rating") + b"".join(lines)


def read_grid(text: bytes, options: ReadOptions, purpose: Purpose) -> Grid:
    """The result of `as_csv` without its empty lines, which are not to be written back."""
    grid = delimited.read_grid(text, options, purpose)
    kept = [at for at, row in enumerate(grid.rows) if row]
    notes = ["Took each line such as '1:' to name the movie of the ratings below it."]
    return Grid([grid.rows[at] for at in kept], [grid.lines[at] for at in kept], notes=notes)
