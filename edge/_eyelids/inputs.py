"""The tracker's inputs: each frame against this driver's own blinks and EEG, so that no gain or sign shows."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from edge.records import Event, Status
from edge.signal._frames import FRAME, FRAME_SECONDS, STEPS, Frames
from edge.signal.eye_events import MAX_PEAK_UV, MIN_PEAK_UV
from edge.signal.montage import Montage
from edge.signal.path import Timed
from edge.signal.sliding import Fir

INPUTS = (
    *(f"vertical_step_{number + 1}" for number in range(STEPS)),
    "vertical_over_1s",
    "vertical_over_4s",
    "horizontal_step",
    "horizontal_over_1s",
    "theta",
    "alpha",
    "beta",
    "alpha_peak",
    "alpha_over_8s",
    "blinks_seen",
    "since_blink",
    "muse",
)
"""Each is scaled to about -3 to 3. docs/eyelids.md says what they mean."""
LIMIT = 4.0
"""No input goes beyond this, so that an artefact cannot take up int8's range."""

_SHORT_FRAMES, _LONG_FRAMES, _POOLED_FRAMES = 8, 32, 64
_SIZED_BY_BLINKS = 15
"""The usual blink is the median of the latest so many: about a minute of them."""
_FULL_BLINK = 0.5
"""Of the usual blink. Closed lids twitch, and only a larger bump shows that the eyes were open."""
_SURE_AFTER_BLINKS = 3
_BLINK_OVER_BETA = 150.0
"""Until the first blink, one is taken to be this many times the beta band's amplitude, as in the median person."""
_TWITCH = 0.6
"""Of that guess. Where the usual blink is smaller, it may be only closed lids twitching."""
_BASELINE_WINDOWS = 40
"""The baseline forgets over about five minutes, since contact settles and people relax."""
_WEIGHT_WITHOUT_BLINK = 0.05
"""Such a window may have had the eyes shut, so it hardly counts toward what open eyes look like."""
_NEIGHBOURS_SHARE = 0.4
"""Of any rise in theta, and in beta, that is taken off alpha's."""
_PEAK_SHARE, _PEAK_SHARE_IN_DOUBT = 0.25, 0.9
"""Of alpha's own peak that is added, so that a driver who starts with closed eyes is not taken as normal."""
_MOST_SECONDS_SINCE_BLINK = 20.0
"""Some people seldom blink, so a longer wait says no more."""
_EVEN_ODDS_ALPHA, _ALPHA_STEEPNESS = 1.5, 4.0
"""Set so that about one awake window in sixty reads tired for its alpha."""
_BLINK_OUTWEIGHS_ALPHA_SECONDS = (2.0, 6.0)
"""Alpha counts for nothing so soon after a blink, and in full only after the second time."""
_WILD_BETA = math.log(100)
"""Against the baseline's power. Ten times the amplitude is noise, in which no edge can be trusted."""


@dataclass
class Baseline:
    """What is known of the driver with open eyes.

    `blinks` are the latest, in uV with their sign. `bands` is the mean of `Frames.bands` over windows of so much
    `weight`.
    """

    blinks: list[float] = field(default_factory=list)
    bands: list[float] = field(default_factory=lambda: [0.0] * 3)
    weight: float = 0.0

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Baseline":
        """Raises ValueError or TypeError for numbers that no drive can have given."""
        stored = cls(**fields)
        in_range = len(stored.bands) == 3 and all(abs(band) < 100 for band in stored.bands) and stored.weight >= 0
        if not (in_range and all(stored.blinks) and all(map(math.isfinite, [*stored.blinks, stored.weight]))):
            raise ValueError("its baseline of the eyelids is damaged")
        return stored


class Inputs(NamedTuple):
    """For n frames: the network's `values` (INPUTS, n), and which are `unsound` (n,): missing, flat, railed or wild.

    `by_alpha` (n,) is the probability that the eyes are shut, from alpha and the lack of blinks alone.
    `alpha_rise` (n,) is the log of alpha's power over 8 s against the baseline's, or 0 soon after a blink.
    """

    values: np.ndarray
    by_alpha: np.ndarray
    alpha_rise: np.ndarray
    unsound: np.ndarray


class TrackerInputs:
    """Follows one drive, in training and on the device. `blink_uv` is a profile's usual blink with its sign."""

    def __init__(self, montage: Montage, blink_uv: float | None = None) -> None:
        # Its high-pass makes a closing look like another amplifier's slow blink, so the network has to be told.
        self._is_muse = montage.name == "muse"
        self.resume(Baseline([blink_uv] * _SURE_AFTER_BLINKS if blink_uv else []))
        self._last_blink = 0.0
        self._has_blinked = False
        self._first_sign = 0.0
        self._window_bands = np.empty((3, 0))
        self._history = np.zeros((4, _POOLED_FRAMES - 1))
        """The latest frames' changes in the two EOGs, and their rise and peak of alpha."""
        self._pooled = Fir(np.ones(_POOLED_FRAMES) / _POOLED_FRAMES)
        self._over_short, self._over_long = (Fir(1 - np.arange(n) / n) for n in (_SHORT_FRAMES, _LONG_FRAMES))

    def push(self, frames: Frames, timed: Sequence[Timed]) -> Inputs:
        """`timed` is what the signal path found along with these frames. Each counts from the next frame on."""
        count, done, window_start = len(frames.missing), 0, 0
        known, lengths, so_far = [], [], []
        for points, item in (*timed, ((frames.first + count) * FRAME, None)):
            if isinstance(item, Status) or (isinstance(item, Event) and item.kind != "blink"):
                continue
            stop = max(done, points // FRAME - frames.first)
            known.append((*self.baseline.bands, *self._usual_blink, self._last_blink))
            lengths.append(stop - done)
            done = stop
            if isinstance(item, Event):
                self._add_blink(item)
                continue
            self._window_bands = np.concatenate([self._window_bands, frames.bands[:, window_start:stop]], axis=1)
            if not self.baseline.weight:  # Until a window has been good, the one under way has to do.
                means = np.cumsum(self._window_bands, axis=1) / np.arange(1, self._window_bands.shape[1] + 1)
                so_far.append(means[:, means.shape[1] - (stop - window_start) :])
            window_start = stop
            if item:
                self._end_window(good=item.values is not None)
        if not count:
            return Inputs(np.empty((len(INPUTS), 0)), np.empty(0), np.empty(0), frames.missing)
        by_frame = np.repeat(np.transpose(known), lengths, axis=1)
        if so_far:
            by_frame[:3, : sum(part.shape[1] for part in so_far)] = np.hstack(so_far)
        return self._scaled(frames, by_frame)

    def resume(self, baseline: Baseline) -> None:
        """Take that as what is known of the driver, and forget any blinks since."""
        self.baseline, self._blinks = baseline, deque(baseline.blinks, _SIZED_BY_BLINKS)
        self._usual_blink = _median_blink(self._blinks)

    def _add_blink(self, blink: Event) -> None:
        if blink.amplitude >= _FULL_BLINK * abs(self._usual_blink[0]):
            self._last_blink = blink.end
            self._has_blinked = True
        self._blinks.append(blink.polarity * blink.amplitude)
        self._usual_blink = _median_blink(self._blinks)

    def _end_window(self, good: bool) -> None:
        if good:
            old, weight = self.baseline, 1.0 if self._has_blinked else _WEIGHT_WITHOUT_BLINK
            total = min(old.weight + weight, _BASELINE_WINDOWS)
            means = [math.fsum(band) / len(band) for band in self._window_bands.tolist()]
            bands = [band + (mean - band) * weight / total for band, mean in zip(old.bands, means, strict=True)]
            self.baseline = Baseline(list(self._blinks), bands, total)
        else:
            self.resume(self.baseline)
        self._has_blinked, self._window_bands = False, self._window_bands[:, :0]

    def _scaled(self, frames: Frames, known: np.ndarray) -> Inputs:
        """`known` (6, n) holds for each frame the baseline's bands, the usual blink, and the last one's time."""
        usual_bands, (blink, blinks_seen, last_blink) = known[:3], known[3:]
        change = np.cumsum(frames.steps, axis=0)[-1]  # In one order, where that of a sum depends on the shape.
        if not self._first_sign and (moved := np.flatnonzero(np.abs(change) > MIN_PEAK_UV)).size:
            self._first_sign = float(np.sign(change[moved[0]]))  # Any guess will do that flips with the amplifier.
        guess = (self._first_sign or 1) * _BLINK_OVER_BETA * np.exp(usual_bands[2] / 2)
        blink = np.where(blinks_seen, blink, guess)
        bands = (frames.bands - usual_bands) * ~frames.missing
        # Blinks and muscle lift alpha too, but along with its neighbours.
        alpha_rise = bands[1] - _NEIGHBOURS_SHARE * (np.maximum(bands[0], 0) + np.maximum(bands[2], 0))
        alpha_peak = frames.bands[1] - (frames.bands[0] + frames.bands[2]) / 2
        history = np.concatenate([self._history, [change, frames.sideways, alpha_rise, alpha_peak]], axis=1)
        self._history = history[:, 1 - _POOLED_FRAMES :]
        # Summed under a ramp, the changes give the level over its own mean.
        short = self._over_short(history[:2, _POOLED_FRAMES - _SHORT_FRAMES :], frames.first)
        long = self._over_long(history[:1, _POOLED_FRAMES - _LONG_FRAMES :], frames.first)
        pooled_rise, pooled_peak = self._pooled(history[2:], frames.first)
        pooled_alpha = pooled_rise + _PEAK_SHARE * pooled_peak
        moves = np.vstack([8 * frames.steps, 3 * short[0], 3 * long, 6 * frames.sideways, 3 * short[1]]) / blink
        moves[-2:] = np.abs(moves[-2:])

        now = (frames.first + 1 + np.arange(len(change))) * FRAME_SECONDS
        since_blink = np.minimum(now - last_blink, _MOST_SECONDS_SINCE_BLINK)
        values = np.vstack(
            [
                np.arcsinh(moves.astype(np.float32)),
                bands / 2,
                alpha_peak / 2,
                pooled_alpha,
                np.minimum(blinks_seen / _SURE_AFTER_BLINKS, 1),
                np.log1p(since_blink) / 2,
                np.full(len(change), self._is_muse),
            ],
            dtype=np.float32,
        )
        largest_step = np.abs(frames.steps).max(axis=0)
        unsound = (largest_step < MIN_PEAK_UV) | (largest_step > MAX_PEAK_UV) | (bands[2] > _WILD_BETA)
        sure_of_blinks = np.minimum(blinks_seen / _SURE_AFTER_BLINKS, 1) * np.minimum((blink / guess / _TWITCH) ** 2, 1)
        by_alpha = _shut_by_alpha(pooled_alpha, pooled_peak, since_blink, now, doubt=1 - sure_of_blinks)
        rise = pooled_rise * (since_blink > _BLINK_OUTWEIGHS_ALPHA_SECONDS[1])
        return Inputs(values.clip(-LIMIT, LIMIT), by_alpha, rise, unsound)


def _median_blink(blinks: Sequence[float]) -> tuple[float, int]:
    """Of those with the latest one's sign, in uV with that sign, or 0; and how many they are."""
    latest = blinks[-1] if blinks else 0
    alike = sorted([blink for blink in blinks if blink * latest > 0], reverse=latest < 0)
    return (alike[len(alike) // 2], len(alike)) if alike else (0.0, 0)


def _shut_by_alpha(
    alpha: np.ndarray, peak: np.ndarray, since_blink: np.ndarray, now: np.ndarray, doubt: np.ndarray
) -> np.ndarray:
    """For closings that no edge showed. With few people's closed eyes to learn from, this rule beats the network.

    While there is `doubt` that the driver has really blinked, the baseline may itself be of closed eyes, so alpha's
    `peak` counts for more.
    """
    since_blink = np.maximum(since_blink, doubt * np.minimum(now, _MOST_SECONDS_SINCE_BLINK))
    evidence = alpha + doubt * _PEAK_SHARE_IN_DOUBT * np.maximum(peak, 0) + np.log1p(since_blink) / 4
    shut = (1 + np.tanh((evidence - _EVEN_ODDS_ALPHA) * _ALPHA_STEEPNESS / 2)) / 2
    return np.asarray(shut * np.interp(since_blink, _BLINK_OUTWEIGHS_ALPHA_SECONDS, (0, 1)))
