"""A matched filter for this driver's own blink, which is the usual sign of life.

The blink detector of edge.signal.eye_events takes any bump that stands out, so it also finds twitches of closed lids,
and it misses blinks while the signal is noisy. Its blinks teach the template, and count if they are like it.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from edge._eyelids.evidence import Blink
from edge._eyelids.frames import STEPS, Frames
from edge._eyelids.templates import STEP_SECONDS, detrend, match, segments_of, steps_of
from edge.records import Event
from edge.thresholds import Thresholds

BEFORE, AFTER = 11, 9
"""Steps of 32 ms up to a blink's peak, and after it. So a blink shows 0.3 s after its peak, in time for a check."""
POINTS = BEFORE + AFTER
_NOISE_STEPS, _FEWEST_NOISE_STEPS = 16 * STEPS, 4 * STEPS
"""4 s, over which the noise before a blink is measured, of which a second must have had signal."""
_PAST_STEPS = 32 * STEPS
"""Kept from before a batch: a window's, which also covers the noise before a blink that the detector reports late."""
_SCANNED_FRAMES = 32
"""At once: a window's, since the template can change at the end of each."""
_KEPT, _FEWEST, _RELEARNT_AFTER = 15, 3, 5
"""Blinks from which the template is made, and new ones after which it is made again."""
_ALIGNED_WITHIN = 4
"""Steps from the middle of a detected blink to its peak."""
BUMP = detrend(np.exp(-(((np.arange(1 - BEFORE, AFTER + 1) * STEP_SECONDS / 0.08) ** 2) / 2)))
_BUMP_HEIGHT = BUMP * np.ptp(BUMP) / (BUMP @ BUMP)
_EDGE_STEPS, _EDGE_WITHIN = 10, 8 * STEPS
"""Steps that the lids take to go up, and for which that edge then counts."""


class BlinkMatcher:
    """Streaming matched filter. Frames are numbered from the drive's start. A `sign` is that of the blinks, or 0."""

    def __init__(self, thresholds: Thresholds) -> None:
        self._limits = thresholds
        self._steps = np.zeros(_PAST_STEPS + POINTS - 1)
        self._segments, self._first = np.empty((0, POINTS)), 0
        """Row k of the segments ends with step `_first` + k."""
        self._detected: deque[tuple[int, int]] = deque()
        """The detector's blinks that are not yet judged: the step that ends each one's segment, and its polarity."""
        self._matched: dict[int, Blink] = {}
        self._scanned_to = 0
        self.answer: np.ndarray | None = None
        """A second template (POINTS,) in uV, from a profile: a deliberate blink can differ from a spontaneous one."""
        self.forget()

    def forget(self) -> None:
        """Learn the template anew."""
        self.template: np.ndarray | None = None
        """(POINTS,) in uV, once a few blinks have been alike."""
        self._examples: dict[int, deque[np.ndarray]] = {sign: deque(maxlen=_KEPT) for sign in (1, -1)}
        self._new_examples: list[tuple[int, np.ndarray]] = []
        self._unused = 0

    def resume(self, template: Sequence[float]) -> None:
        """Start from a saved template. Raises ValueError if it is damaged."""
        levels = np.array(template, dtype=float)
        if levels.shape != (POINTS,) or not np.isfinite(levels).all() or np.ptp(detrend(levels)) < 0.01:
            raise ValueError("its blink is damaged")
        self.template = levels
        self._examples[1 if levels @ BUMP > 0 else -1].extend([levels] * _FEWEST)

    def push(self, frames: Frames) -> None:
        """Take the next frames, which can then be asked about in order."""
        self._steps = np.concatenate([self._steps[1 - POINTS - _PAST_STEPS :], steps_of(frames)])
        self._segments, self._first = segments_of(self._steps, POINTS), frames.first * STEPS - _PAST_STEPS
        self._scanned_to = 0

    def add_detected(self, blink: Event) -> None:
        """Take one of the detector's blinks."""
        self._detected.append((round((blink.start + blink.end) / 2 / STEP_SECONDS) - 1 + AFTER, blink.polarity))

    def blink_in(self, frame: int, sign: int, is_clean: bool, may_learn: bool) -> Blink | None:
        """The blink that has just shown in that frame, if any. A frame `is_clean` if it is no artefact."""
        if frame >= self._scanned_to:
            self._scanned_to = frame + _SCANNED_FRAMES
            self._matched = self._scan(frame, sign, self.template)
            for number, answer in ({} if self.answer is None else self._scan(frame, sign, self.answer)).items():
                usual = self._matched.get(number, Blink(answer.age, False))
                self._matched[number] = usual._replace(is_rehearsed=answer.is_own)
        blink, last = self._matched.get(frame), (frame + 1) * STEPS - 1
        if self._detected and self._detected[0][0] + _ALIGNED_WITHIN <= last:
            step, polarity = self._detected.popleft()
            example, over_noise = self._example(step, polarity)
            is_own = over_noise > self._limits.blink_over_noise and self._judge(example, polarity, sign, may_learn)
            is_own = is_own and (is_clean or self.template is not None)
            if over_noise > self._limits.detected_over_noise and (not blink or is_own > blink.is_own):
                return Blink((last - step + AFTER) * STEP_SECONDS, is_own)
        return blink

    def lids_rose(self, frame: int, sign: int) -> bool:
        """Whether the 2 s up to the end of that frame hold an edge like a reopening."""
        stop = (frame + 1) * STEPS - self._first + POINTS - 1
        levels = self._steps[stop - _NOISE_STEPS : stop].cumsum()
        edges = levels[:-_EDGE_STEPS] - levels[_EDGE_STEPS:]
        largest = (sign * edges if sign else np.abs(edges))[-_EDGE_WITHIN:].max()
        least = 0.0 if self.template is None else self._limits.reopening_size * float(np.ptp(self.template))
        return bool(largest > max(least, self._limits.reopening_over_noise * _noise(np.abs(edges))))

    def background_uv(self, frame: int) -> float:
        """The height of the bumps in the 8 s up to that frame. It is their lower quartile, to leave out the blinks."""
        stop = frame * STEPS - self._first
        heights = np.sort(np.abs(self._segments[stop - _PAST_STEPS : stop] @ _BUMP_HEIGHT))
        return float(heights[_PAST_STEPS // 4])

    def end_window(self, sign: int, is_good: bool) -> None:
        """Update the template for that sign, with the examples of a window that `is_good`."""
        new, self._new_examples = self._new_examples if is_good else [], []
        for polarity, example in new:
            self._examples[polarity].append(example)
        self._unused += len(new)
        is_due = self._unused >= (1 if self.template is None else _RELEARNT_AFTER)
        if is_due and len(examples := self._examples.get(sign, ())) >= _FEWEST:
            group = _largest_group(np.array(examples), self._limits.answer_correlation)
            self.template = group.mean(axis=0) if len(group) >= _FEWEST else self.template
            self._unused = 0
        self._scanned_to = 0

    def _scan(self, frame: int, sign: int, template: np.ndarray | None) -> dict[int, Blink]:
        """The matches in the next frames, by frame. With no template, a plain bump stands in for it."""
        matched: dict[int, Blink] = {}
        limits, first, is_known = self._limits, frame * STEPS - _NOISE_STEPS, template is not None
        segments = self._segments[first - self._first : self._scanned_to * STEPS - self._first]
        size, correlation = match(segments, (sign or 1) * BUMP if template is None else template)
        resembles = (correlation if sign or is_known else np.abs(correlation)) > limits.answer_correlation
        if is_known:
            resembles &= (size > limits.answer_size) & (size < limits.blink_size[1])
        size = np.abs(size)
        for row in (np.flatnonzero(resembles[_NOISE_STEPS:]) + _NOISE_STEPS).tolist():
            number, step = divmod(first + row, STEPS)
            if number in matched and matched[number].is_own:
                continue
            over_noise = size.item(row) / _noise(size[row - _NOISE_STEPS : row])
            if is_known:
                is_like = size.item(row) > limits.blink_size[0] and correlation.item(row) > limits.blink_correlation
                is_own, least = is_like and over_noise > limits.blink_over_noise, limits.answer_over_noise
            else:
                is_own, least = bool(sign) and over_noise > limits.clear_bump_over_noise, limits.bump_over_noise
            if is_own or (over_noise > least and number not in matched):
                matched[number] = Blink((AFTER + STEPS - 1 - step) * STEP_SECONDS, is_own)
        return matched

    def _example(self, step: int, polarity: int) -> tuple[np.ndarray, float]:
        """The segment (POINTS,) of a detected blink, and how many times it exceeds what was like it just before."""
        row = step - self._first
        near = self._segments[row - _ALIGNED_WITHIN : row + _ALIGNED_WITHIN + 1]
        example = near[np.argmax(polarity * (near @ BUMP))]
        return example, float(example @ example) / _noise(np.abs(self._segments[row - _NOISE_STEPS : row] @ example))

    def _judge(self, example: np.ndarray, polarity: int, sign: int, may_learn: bool) -> bool:
        """Whether a detected blink that stands out is the driver's own. It is kept, to be learnt."""
        limits = self._limits
        if may_learn:
            self._new_examples.append((polarity, example.copy()))
        if self.template is None:
            return polarity != -sign
        shared, own = float(example @ self.template), float(self.template @ self.template)
        size, correlation = shared / own, shared / math.sqrt(own * (example @ example))
        return bool(limits.blink_size[0] < size < limits.blink_size[1] and correlation > limits.detected_correlation)


def _largest_group(examples: np.ndarray, least_correlation: float) -> np.ndarray:
    """Those of `examples` (n, POINTS) that are like the most typical one, in shape and within twice its size."""
    products = examples @ examples.T
    norms = np.sqrt(products.diagonal())
    alike = (products > least_correlation * np.outer(norms, norms)) & (norms < 2 * norms[:, None])
    alike &= alike.T
    return np.asarray(examples[alike[np.argmax(alike.sum(axis=1) + norms / (2 * norms.max()))]])


def _noise(sizes: np.ndarray) -> float:
    """The median of those that are not zero, as they are at the start and in a gap. It is infinite if too few are."""
    count = np.count_nonzero(sizes)
    # On so few values, a sort is several times as fast as numpy's median.
    return float(np.sort(sizes)[-(count // 2)]) if count >= _FEWEST_NOISE_STEPS else np.inf
