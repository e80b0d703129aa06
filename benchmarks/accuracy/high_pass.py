"""What a Muse's high-pass costs: `python -m benchmarks.accuracy.high_pass DATA` prints a table of docs/headsets.md."""

import sys
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy.alerts import staged_drives
from benchmarks.accuracy.common import table
from edge.bundle import read_bundle
from train._alert_scores import AlertTally, against_closures
from train._eyelids.material import load_people


def main(data: Path) -> None:
    drives, shipped, rows = staged_drives(load_people(data), data), read_bundle(), []
    for name, is_muse in (("A Muse", True), ("Other amplifiers", False)):
        row = [name]
        for bundle in (shipped, replace(shipped, tracker=None)):
            tally = AlertTally()
            for _, signal, spans in drives:
                if (signal.electrodes.montage.name == "muse") == is_muse:
                    tally += against_closures(signal.records(bundle, "normal"), spans)
            row.append(f"{len(tally.closure_delays) / tally.closures:.0%} of {tally.closures}")
        rows.append(row)
    print(table(["Staged in recordings from", "The shipped bundle", "Edge rules alone"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
