"""The real table that ships with certlr."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

FERTILITY_FILE = Path(__file__).with_name("fertility.csv")
FERTILITY_CREDIT = "World Bank, World Development Indicators: fertility rate (births per woman)"


def fertility() -> "pd.DataFrame":
    """Births per woman in 210 countries and territories from 1960 to 2011, as a DataFrame.

    Its gaps are natural. Source: the World Bank's World Development Indicators; see NOTICE.md
    beside the file.

    Examples
    --------
    >>> certlr.datasets.fertility().shape
    (210, 52)
    """
    import pandas as pd

    return pd.read_csv(FERTILITY_FILE, index_col=0)
