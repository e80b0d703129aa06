"""Write simulated recordings to try the commands on: `python examples/practice_data.py FOLDER`.

They show how Vigil is used, and are no evidence of accuracy.
"""

import sys
from pathlib import Path

import edfio
import numpy as np

from edge.simulation import simulate

RATE, SECONDS, PEOPLE = 250, 360, 4


def write_drive(path: Path, drowsiness: np.ndarray, seed: int) -> None:
    """`drowsiness` is from 0 to 1, once a second. The channels have no names, and are in the `paper` montage."""
    channels = simulate(drowsiness, RATE, seed)
    edfio.Edf([edfio.EdfSignal(samples, RATE, physical_dimension="uV") for samples in channels]).write(path)


folder = Path(sys.argv[1] if sys.argv[1:] else "practice")
if folder.exists():
    sys.exit(f"{folder} exists already: name a new folder")
folder.mkdir(parents=True)

manifest = ["file,subject,label"]
for person in range(1, PEOPLE + 1):
    drowsiness = np.linspace(-1, 2, SECONDS).clip(0, 1)
    write_drive(folder / f"drive{person}.edf", drowsiness, seed=person)
    labels = (f"{second},{level:.3f}\n" for second, level in enumerate(drowsiness))
    (folder / f"perclos{person}.csv").write_text("t,perclos\n" + "".join(labels))
    manifest.append(f"drive{person}.edf,simulated{person},perclos{person}.csv")
(folder / "manifest.csv").write_text("\n".join(manifest) + "\n")
print(f"Wrote {PEOPLE} simulated drives, their labels and a manifest to {folder}")
