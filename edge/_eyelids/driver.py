"""What a fit test has taught about the driver, and whether it still fits today's signal."""

import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from edge._eyelids.closings import OwnClosings
from edge._eyelids.templates import detrend
from edge.records import Event
from edge.signal.montage import Electrodes
from edge.thresholds import Thresholds

_BLINKS_KEPT, _BLINKS_TO_JUDGE = 15, 7


class KnownDriver:
    """A fit test's profile in use: its `blink_uv`, the `montage` that it was made on, and any templates in uV."""

    def __init__(
        self,
        blink_uv: float,
        montage: str,
        closing_uv: Sequence[float],
        answer_uv: Sequence[float],
        electrodes: Electrodes,
        thresholds: Thresholds,
    ) -> None:
        self._answer = detrend(np.array(answer_uv)) if answer_uv else None
        self.blink_uv, self.closings = blink_uv, OwnClosings(closing_uv, thresholds) if closing_uv else None
        self._thresholds = thresholds
        self._has_moved = montage != electrodes.montage.name
        self.misfit = f"it was made on the montage '{montage}'" if self._has_moved else None
        """Why the profile is set aside, if it is."""
        self._told: str | None = None
        self._new: list[float] = []
        self._sizes: deque[float] = deque(maxlen=_BLINKS_KEPT)
        """Of the latest blinks on good signal, in times the profile's."""

    @property
    def answer(self) -> np.ndarray | None:
        """The template of the blink with which they answer a check, unless the profile is set aside."""
        return None if self.misfit else self._answer

    def blink(self, blink: Event) -> None:
        self._new.append(blink.polarity * blink.amplitude / self.blink_uv)

    def end_window(self, is_good: bool) -> str | None:
        """Judge the fit again. Gives what to tell the driver, if that has changed."""
        self._sizes.extend(self._new if is_good else ())
        self._new = []
        if len(self._sizes) >= _BLINKS_TO_JUDGE and not self._has_moved:
            self.misfit = self._misfit_of(statistics.median_low(self._sizes))
        if not is_good or bool(self.misfit) == bool(self._told):
            return None
        self._told = self.misfit
        if self.misfit:
            return f"the profile is set aside, as {self.misfit}: do the fit test again"
        return "the profile fits again, and is in use"

    def _misfit_of(self, size: float) -> str | None:
        limit = self._thresholds.profile_fits_within if self.misfit else self._thresholds.profile_misfits_from
        if size < 0:
            return "blinks point the other way today"
        return None if 1 / limit < size < limit else f"blinks are {size:.1f} times its size today"
