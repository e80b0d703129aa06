"""What a Muse's high-pass costs: `python -m benchmarks.accuracy.high_pass DATA` prints a table of docs/headsets.md."""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.accuracy.common import Signal, table
from edge.bundle import read_bundle
from edge.signal.montage import Electrodes
from train._alert_scores import AlertTally, against_closures
from train._eyelids.background import Background
from train._eyelids.headset import at_electrodes
from train._eyelids.material import RATE, load_edges, load_people
from train._eyelids.staging import Stage

DRIVES, SECONDS = 300, 128


def main(data: Path) -> None:
    shipped, edges, rng = read_bundle(), load_edges(data), np.random.default_rng(1)
    bundles = {"The shipped bundle": shipped, "Edge rules alone": replace(shipped, tracker=None)}
    backgrounds = [Background(person) for person in load_people(data) if not person.name.startswith("emotiv")]
    tallies: dict[str, dict[str, AlertTally]] = defaultdict(lambda: defaultdict(AlertTally))
    for number in range(DRIVES):
        stage = Stage(backgrounds[number % len(backgrounds)], edges, round(SECONDS * RATE), rng)
        montage = stage.background.person.montage
        is_muse, rows = montage.name == "muse", tuple(range(montage.size))
        electrodes = Electrodes(montage, rows, tuple(map(str, rows)), blink_sign=float(is_muse))
        samples = resample_poly(at_electrodes(stage, backgrounds, rng), 2, 1, axis=1, padtype="edge")
        spans = [(closure.start, min(closure.end, SECONDS)) for closure in stage.closures if closure.start < SECONDS]
        for name, bundle in bundles.items():
            records = Signal(samples, 2 * RATE, electrodes).records(bundle)
            tallies["A Muse" if is_muse else "Other amplifiers"][name] += against_closures(records, spans)
    shares = (
        [name, *(f"{len(tally.closure_delays) / tally.closures:.0%} of {tally.closures}" for tally in row.values())]
        for name, row in tallies.items()
    )
    print(table(["Staged in recordings from", *bundles], shares))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
