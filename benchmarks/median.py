"""Speed of our running median against numpy's sort, which is its only reason. Run `python -m benchmarks.median`."""

import time
from collections.abc import Callable

import numpy as np

from edge.signal.quality import typical


def times_faster(ours: Callable[[], object], plain: Callable[[], object]) -> float:
    """The best of nine each, taken in turns."""
    seconds = np.empty((9, 2))
    for row in seconds:
        for column, run in enumerate((ours, plain)):
            start = time.process_time()
            run()
            row[column] = time.process_time() - start
    return float(seconds[:, 1].min() / seconds[:, 0].min())


if __name__ == "__main__":
    bytes(16 * 2**20)  # As `vigil score` does, so that glibc reuses what is freed.
    table, rows = np.random.default_rng(0).random((328, 4, 129)), np.arange(41)[:, None] * 8 + np.arange(7)
    ratio = times_faster(lambda: typical(table, rows), lambda: np.sort(table[rows.T], axis=0)[3] / np.log(2))
    print(f"typical is {ratio:.1f} times as fast as np.sort")
