"""Drives in which the eyes close or open part-way, joined from one person's eyes-open and eyes-closed recordings."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge.features.recipe import Recipe
from train.data.drive import Drive, make_drive
from train.data.manifest import Manifest, Measured


def spliced_drives(manifest: Manifest, recipe: Recipe) -> list[Drive]:
    """Splice three drives from each pair of a person's eyes-open (0) and eyes-closed (1) recordings.

    They are the open one alone, half of it followed by the closed one, and the closed one followed by the open one.
    Features that compare with the driver's baseline need to see such changes. Windows keep their order.
    """
    return spliced(manifest.measured(recipe), recipe)


def spliced(measured: Sequence[Measured], recipe: Recipe) -> list[Drive]:
    """Splice eyes-open and eyes-closed recordings that are already measured into drives, as `spliced_drives` does."""

    def joined() -> Iterator[Drive]:
        for opened in (m for m in measured if not m.labels.any()):
            for closed in (m for m in measured if m.subject == opened.subject and m.labels.all()):
                half = max(2, len(opened.windows) // 2)
                unlabelled_start = np.full(len(opened.windows[:half]), np.nan)  # It counts once, in the first drive.
                for name, windows, labels in (
                    ("open", opened.windows, [opened.labels]),
                    ("closing", opened.windows[:half] + closed.windows, [unlabelled_start, closed.labels]),
                    ("opening", closed.windows + opened.windows, [closed.labels, opened.labels]),
                ):
                    yield make_drive(f"{closed.name} {name}", opened.subject, recipe, windows, np.concatenate(labels))

    return list(joined())
