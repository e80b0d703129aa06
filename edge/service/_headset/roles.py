"""The check that files get too: a counter or a clock that is taken for an electrode can hide shut eyes."""

from collections.abc import Sequence

import numpy as np

from edge.recordings._columns.by_values import role_of
from firmware_bridge.errors import BoardError
from firmware_bridge.timeline import Chunk

_SECONDS = 4.0
"""Less than a window, so that no estimate comes first."""


class RoleCheck:
    """For a source at `rate` Hz. With no `names` of channels, nothing is checked."""

    def __init__(self, names: Sequence[str], rate: float) -> None:
        self._names, self._wanted = names, round(_SECONDS * rate)
        self._taken: list[np.ndarray] = []

    def __call__(self, chunk: Chunk) -> None:
        """Raises BoardError if one is no electrode, and then judges afresh, since the source may be put right."""
        if not self._names or chunk.lost.all():
            return
        self._taken.append(chunk.samples[:, ~chunk.lost][:, : self._wanted])
        if sum(part.shape[1] for part in self._taken) < self._wanted:
            return
        samples, self._taken = np.hstack(self._taken), []
        for row, name in enumerate(self._names):
            if (role := role_of(samples[row])) in ("counter", "clock"):
                raise BoardError(f"{name} is a {role} and no electrode: pick the forehead's with --channels")
        self._names = ()
