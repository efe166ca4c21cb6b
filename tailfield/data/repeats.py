"""Values that the inputs give more than once."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import Integers
from tailfield.data.phrases import counted


def without_repeats(
    rows: pd.DataFrame,
    key: Sequence[str],
    refusal: Callable[[pd.DataFrame], InputError],
    notes: list[str],
    code: str = "repeats_ignored",
) -> pd.DataFrame:
    """Each distinct row once. Different rows with the same `key` raise `refusal` of the first such group."""
    repeated = rows.duplicated(list(key))
    if not repeated.any():
        return rows
    distinct = rows.drop_duplicates()
    if len(clashes := distinct[distinct.duplicated(list(key), keep=False)]):
        groups = clashes.groupby(list(key), dropna=False, sort=False).ngroup()
        raise refusal(clashes[groups == 0])
    notes.append(Notice(code, f"Ignored {counted(int(repeated.sum()), 'exact repeat')} of a row."))
    return distinct


def distinct_rounds(targets: Integers) -> Iterator[Integers]:
    """Indices into `targets`, in groups within which no target repeats."""
    occurrence = pd.Series(targets).groupby(targets).cumcount().to_numpy()
    for turn in range(occurrence.max(initial=-1) + 1):
        yield np.flatnonzero(occurrence == turn)
