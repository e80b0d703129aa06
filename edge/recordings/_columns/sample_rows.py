"""Which rows of a plain table hold real samples."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from edge.recordings._columns.plain import Columns
from edge.recordings.text_table import Table
from edge.recordings.timestamps import pace

log = logging.getLogger(__name__)


class SampleRows:
    """A row with no samples stands for a lost one, unless the table `has_events` or another sensor in such rows."""

    def __init__(self, table: Table, columns: Columns, has_events: bool) -> None:
        self._table, self._columns = table, columns
        self._has_other_rows = has_events or _has_other_rows(table.survey(), columns)

    def blocks(self, stamps: Sequence[int], warn: bool = True) -> Iterator[np.ndarray]:
        """(stamps + electrodes, n): those columns, and then the samples, with NaN for any that were made up."""
        wanted, made_up = self._columns.wanted, self._columns.made_up
        samples, has_warned = slice(len(stamps), len(stamps) + len(wanted)), not warn
        for block in self._table.blocks([*stamps, *wanted, *([] if made_up is None else [made_up])], warn):
            if self._has_other_rows:
                block = block[:, ~np.isnan(block[samples]).all(axis=0)]
            if made_up is not None and (block[-1] > 0).any():
                block[samples, block[-1] > 0] = np.nan
                if not has_warned:
                    log.warning("The rows that it marks as interpolated count as lost samples.")
                has_warned = True
            if block.size:
                yield block[: samples.stop]


def _has_other_rows(survey: np.ndarray, columns: Columns) -> bool:
    """By its first rows (columns, n): some column is filled only in those, or the times are even only without them."""
    is_filled = ~np.isnan(survey)
    has_samples = is_filled[list(columns.wanted)].any(axis=0)
    apart = ~is_filled[:, has_samples].any(axis=1)
    if not has_samples.any() or (has_samples.all() and not apart.any()):
        return False
    if is_filled[apart].any():
        return True
    if columns.time is None or (not has_samples.all() and pace(survey[columns.time])[1]):
        return False
    # A column that is still empty may be that of a sensor that starts later. Even times show any loss by themselves.
    return pace(survey[columns.time, has_samples])[1]
