"""The rows of a table that a case uses, and their layout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from jaxgeo.bayes.case import Case, used_frequencies
from jaxgeo.bayes.span import Layout
from jaxgeo.data.observations import SAME_FREQUENCY, match_frequencies
from jaxgeo.data.tables import Table
from jaxgeo.errors import located

DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows(Layout):
    """The layout of a table. Its predictor gives the `quantity` for each row that is in use."""

    tone: Int[np.ndarray, " row"]  # which of the frequencies
    quantity: str


def absent_frequencies(case: Case) -> np.ndarray:
    """Those that the case uses, and the table has no row at."""
    wanted = used_frequencies(case)
    distances = np.abs(wanted[:, None] - case.data.frequencies).min(1)
    return wanted[distances > SAME_FREQUENCY + 1e-9]


def rows_in_use(case: Case, sparse: bool = False) -> Bool[np.ndarray, " row"]:
    """A table that may be `sparse` need have rows at only some of the case's frequencies."""
    table, wanted = case.data, used_frequencies(case)
    if sparse and len(present := np.setdiff1d(wanted, absent_frequencies(case))):
        wanted = present
    with located(table.origin):
        chosen = table.frequencies[match_frequencies(table.frequencies, wanted)]
    return np.isin(table.frequency, chosen)


def row_fields(case: Case, sparse: bool = False) -> tuple[Table, dict[str, Any]]:
    """The rows in use, and the fields of their `Rows`."""
    table = case.data.rows(rows_in_use(case, sparse))
    frequencies, tone = np.unique(table.frequency, return_inverse=True)
    return table, {"frequencies": frequencies, "tone": tone, "quantity": table.quantity}
