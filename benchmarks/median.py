"""Speed of our running median against numpy's sort: `python -m benchmarks.median`. Ours exists only to be faster."""

import time
from collections.abc import Callable

import numpy as np

from edge.signal.quality import typical


def speedup(ours: Callable[[], object], baseline: Callable[[], object]) -> float:
    """Return the speed-up of `ours` over `baseline`, from the best of nine interleaved runs of each."""
    seconds = np.empty((9, 2))
    for row in seconds:
        for column, run in enumerate((ours, baseline)):
            start = time.process_time()
            run()
            row[column] = time.process_time() - start
    return float(seconds[:, 1].min() / seconds[:, 0].min())


if __name__ == "__main__":
    bytes(16 * 2**20)  # As `vigil score` does, so that glibc reuses what is freed.
    table, rows = np.random.default_rng(0).random((328, 4, 129)), np.arange(41)[:, None] * 8 + np.arange(7)
    ratio = speedup(lambda: typical(table, rows), lambda: np.sort(table[rows.T], axis=0)[3] / np.log(2))
    print(f"typical is {ratio:.1f} times as fast as np.sort")
