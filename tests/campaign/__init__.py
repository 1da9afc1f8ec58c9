"""The soundness campaign: the checker's bounds and verdicts, against exact arithmetic.

`tables` makes the data, `cases` states each problem a second time in rational arithmetic,
`spoiling` damages evidence, and `judging` compares what the checker says with what is true.
"""

from campaign.judging import Mix, Unsound, examine

__all__ = ["Mix", "Unsound", "examine"]
