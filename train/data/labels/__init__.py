"""Labels of a recording: marked closures, or PERCLOS over time. See docs/recordings.md.

`find_labels` reads them, and `fit` validates them against the recording's length.
"""

from edge.forwarding import to_older
from train.data.labels._alignment import Stopwatch, fit
from train.data.labels._find import closures_in as closures_in
from train.data.labels._find import find_labels, read_table
from train.data.labels._types import MAX_BRIDGED_SECONDS, Closures, Labels, Perclos, labels_by_window

__all__ = [
    "MAX_BRIDGED_SECONDS",
    "Closures",
    "Labels",
    "Perclos",
    "Stopwatch",
    "find_labels",
    "fit",
    "labels_by_window",
    "read_table",
]
__getattr__ = to_older(__name__, "perclos_of", "read_labels")
