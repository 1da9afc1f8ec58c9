"""The soundness campaign: the checker's bounds and verdicts, against exact arithmetic.

`tables` makes the data, `cases` states each problem a second time in rational arithmetic,
`models` and `conic` do both for models, `weighted` for a completion's further options, `subsets`
for a regression's, `spoiling` damages evidence, `blocks` makes trees of boxes, and `judging`
compares what the checker says with what is true.
"""

from campaign.blocks import BLOCK_KINDS
from campaign.cases import SIDE_KINDS
from campaign.judging import Mix, Unsound, examine
from campaign.models import MODEL_KINDS
from campaign.subsets import SUBSET_KINDS
from campaign.weighted import WEIGHTED_KINDS

__all__ = [
    "BLOCK_KINDS",
    "MODEL_KINDS",
    "SIDE_KINDS",
    "SUBSET_KINDS",
    "WEIGHTED_KINDS",
    "Mix",
    "Unsound",
    "examine",
]
