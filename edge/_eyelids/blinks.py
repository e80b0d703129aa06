"""Matched filter for the driver's own blink, which is the usual sign of life.

The blink detector of edge.signal.eye_events takes any bump that stands out, so it also finds twitches of closed lids,
and it misses blinks while the signal is noisy. Its blinks teach the template, and count if they correlate with it.

The template is the mean of the largest group of similar blinks among the latest 15, on good signal and outside
closures. It is looked for every 32 ms. Until three blinks have been similar, each clear blink of the detector's counts
as the driver's own, and so does a plain bump that stands far out of the noise. The template is kept through a restart,
and is learnt anew after a pause.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from edge._eyelids.evidence import Blink
from edge._eyelids.frames import STEPS, Frames
from edge._eyelids.templates import STEP_SECONDS, detrend, detrended_segments, match, vertical_steps
from edge.records import Event
from edge.thresholds import Thresholds

BEFORE, AFTER = 11, 9
"""Steps of 32 ms up to a blink's peak, and after it. So a blink shows 0.3 s after its peak, in time for a check."""
POINTS = BEFORE + AFTER
_NOISE_STEPS, _MIN_NOISE_STEPS = 16 * STEPS, 4 * STEPS
"""Steps (4 s) over which the noise before a blink is measured, and how many of them (1 s) must have had signal."""
_HISTORY_STEPS = 32 * STEPS
"""Steps kept from before a batch: one window, which also covers the noise before a blink that is reported late."""
_FRAMES_PER_SCAN = 32
"""Frames matched at once: one window, since the template can change at the end of each."""
_MAX_EXAMPLES, _MIN_EXAMPLES, _REFIT_AFTER = 15, 3, 5
"""The most and the fewest blinks that make a template, and the new blinks after which it is fitted again."""
_MAX_ALIGN_STEPS = 4
"""Largest distance in steps from the middle of a detected blink to its peak."""
BUMP = detrend(np.exp(-(((np.arange(1 - BEFORE, AFTER + 1) * STEP_SECONDS / 0.08) ** 2) / 2)))
"""Generic blink template (POINTS,): a detrended Gaussian of height 1, with a sigma of 80 ms."""
_BUMP_HEIGHT = BUMP * np.ptp(BUMP) / (BUMP @ BUMP)
_RISE_STEPS, _RISE_WITHIN_STEPS = 10, 8 * STEPS
"""Steps that the lids take to go up, and steps for which that reopening then counts."""


class BlinkMatcher:
    """Streaming matched filter for blinks.

    Frames are numbered from the drive's start. A `sign` is the blinks' polarity: 1, -1, or 0 while it is unknown.
    """

    def __init__(self, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self._steps = np.zeros(_HISTORY_STEPS + POINTS - 1)
        self._segments, self._first = np.empty((0, POINTS)), 0
        """Row k of the segments ends with step `_first` + k."""
        self._detected: deque[tuple[int, int]] = deque()
        """The detector's blinks that are not yet judged: the step that ends each one's segment, and its polarity."""
        self._matched: dict[int, Blink] = {}
        self._scanned_to = 0
        self.answer_template: np.ndarray | None = None
        """A second template (POINTS,) in uV, from a profile: a deliberate blink can differ from a spontaneous one."""
        self.reset()

    def reset(self) -> None:
        """Discard the template and its examples, so that it is learnt anew."""
        self.template: np.ndarray | None = None
        """The driver's usual blink (POINTS,) in uV, or None until a few blinks have been similar."""
        self._examples: dict[int, deque[np.ndarray]] = {sign: deque(maxlen=_MAX_EXAMPLES) for sign in (1, -1)}
        self._new_examples: list[tuple[int, np.ndarray]] = []
        self._examples_since_fit = 0

    def resume(self, template: Sequence[float]) -> None:
        """Start from a saved template. Raises ValueError if it is damaged."""
        levels = np.array(template, dtype=float)
        if levels.shape != (POINTS,) or not np.isfinite(levels).all() or np.ptp(detrend(levels)) < 0.01:
            raise ValueError("its blink is damaged")
        self.template = levels
        self._examples[1 if levels @ BUMP > 0 else -1].extend([levels] * _MIN_EXAMPLES)

    def push(self, frames: Frames) -> None:
        """Append the next frames. `detect` must then be called for each of them in order."""
        self._steps = np.concatenate([self._steps[1 - POINTS - _HISTORY_STEPS :], vertical_steps(frames)])
        self._segments, self._first = detrended_segments(self._steps, POINTS), frames.first * STEPS - _HISTORY_STEPS
        self._scanned_to = 0

    def add_detected(self, blink: Event) -> None:
        """Queue a blink from the blink detector, to be compared with the template."""
        self._detected.append((round((blink.start + blink.end) / 2 / STEP_SECONDS) - 1 + AFTER, blink.polarity))

    def detect(self, frame: int, sign: int, is_clean: bool, may_learn: bool) -> Blink | None:
        """Return the blink that has just shown in `frame`, if any. A frame `is_clean` if it is no artefact."""
        if frame >= self._scanned_to:
            self._scanned_to = frame + _FRAMES_PER_SCAN
            self._matched = self._scan(frame, sign, self.template)
            for number, answer in (
                {} if self.answer_template is None else self._scan(frame, sign, self.answer_template)
            ).items():
                usual = self._matched.get(number, Blink(answer.age, False))
                self._matched[number] = usual._replace(is_rehearsed=answer.is_own)
        blink, last = self._matched.get(frame), (frame + 1) * STEPS - 1
        if self._detected and self._detected[0][0] + _MAX_ALIGN_STEPS <= last:
            step, polarity = self._detected.popleft()
            example, over_noise = self._aligned_segment(step, polarity)
            is_own = over_noise > self._thresholds.blink_over_noise and self._classify(
                example, polarity, sign, may_learn
            )
            is_own = is_own and (is_clean or self.template is not None)
            if over_noise > self._thresholds.detected_over_noise and (not blink or is_own > blink.is_own):
                return Blink((last - step + AFTER) * STEP_SECONDS, is_own)
        return blink

    def lids_rose(self, frame: int, sign: int) -> bool:
        """Return whether the 2 s up to the end of `frame` hold a transition like a reopening."""
        stop = (frame + 1) * STEPS - self._first + POINTS - 1
        levels = self._steps[stop - _NOISE_STEPS : stop].cumsum()
        changes = levels[:-_RISE_STEPS] - levels[_RISE_STEPS:]
        largest = (sign * changes if sign else np.abs(changes))[-_RISE_WITHIN_STEPS:].max()
        min_uv = 0.0 if self.template is None else self._thresholds.reopening_size * float(np.ptp(self.template))
        return bool(largest > max(min_uv, self._thresholds.reopening_over_noise * _noise_level(np.abs(changes))))

    def background_uv(self, frame: int) -> float:
        """Height in uV of the bumps in the 8 s up to `frame`: their lower quartile, which leaves out the blinks."""
        stop = frame * STEPS - self._first
        heights = np.sort(np.abs(self._segments[stop - _HISTORY_STEPS : stop] @ _BUMP_HEIGHT))
        return float(heights[_HISTORY_STEPS // 4])

    def end_window(self, sign: int, is_good: bool) -> None:
        """Add a window's examples if it `is_good`, and refit the template for polarity `sign` if that is due."""
        new, self._new_examples = self._new_examples if is_good else [], []
        for polarity, example in new:
            self._examples[polarity].append(example)
        self._examples_since_fit += len(new)
        is_due = self._examples_since_fit >= (1 if self.template is None else _REFIT_AFTER)
        if is_due and len(examples := self._examples.get(sign, ())) >= _MIN_EXAMPLES:
            group = _largest_group(np.array(examples), self._thresholds.answer_correlation)
            self.template = group.mean(axis=0) if len(group) >= _MIN_EXAMPLES else self.template
            self._examples_since_fit = 0
        self._scanned_to = 0

    def _scan(self, frame: int, sign: int, template: np.ndarray | None) -> dict[int, Blink]:
        """Return the matches from `frame` on, by frame number. With no template, a plain bump stands in for it."""
        matched: dict[int, Blink] = {}
        limits, first, has_template = self._thresholds, frame * STEPS - _NOISE_STEPS, template is not None
        segments = self._segments[first - self._first : self._scanned_to * STEPS - self._first]
        size, correlation = match(segments, (sign or 1) * BUMP if template is None else template)
        is_candidate = (correlation if sign or has_template else np.abs(correlation)) > limits.answer_correlation
        if has_template:
            is_candidate &= (size > limits.answer_size) & (size < limits.blink_size[1])
        size = np.abs(size)
        for row in (np.flatnonzero(is_candidate[_NOISE_STEPS:]) + _NOISE_STEPS).tolist():
            number, step = divmod(first + row, STEPS)
            if number in matched and matched[number].is_own:
                continue
            over_noise = size.item(row) / _noise_level(size[row - _NOISE_STEPS : row])
            if has_template:
                fits_template = (
                    size.item(row) > limits.blink_size[0] and correlation.item(row) > limits.blink_correlation
                )
                is_own, min_over_noise = (
                    fits_template and over_noise > limits.blink_over_noise,
                    limits.answer_over_noise,
                )
            else:
                is_own, min_over_noise = (
                    bool(sign) and over_noise > limits.clear_bump_over_noise,
                    limits.bump_over_noise,
                )
            if is_own or (over_noise > min_over_noise and number not in matched):
                matched[number] = Blink((AFTER + STEPS - 1 - step) * STEP_SECONDS, is_own)
        return matched

    def _aligned_segment(self, step: int, polarity: int) -> tuple[np.ndarray, float]:
        """Return a detected blink's segment (POINTS,), and its ratio to the matched noise of the 4 s before it."""
        row = step - self._first
        near = self._segments[row - _MAX_ALIGN_STEPS : row + _MAX_ALIGN_STEPS + 1]
        example = near[np.argmax(polarity * (near @ BUMP))]
        return example, float(example @ example) / _noise_level(
            np.abs(self._segments[row - _NOISE_STEPS : row] @ example)
        )

    def _classify(self, example: np.ndarray, polarity: int, sign: int, may_learn: bool) -> bool:
        """Return whether a detected blink is the driver's own, and keep it as an example if `may_learn`."""
        limits = self._thresholds
        if may_learn:
            self._new_examples.append((polarity, example.copy()))
        if self.template is None:
            return polarity != -sign
        dot, energy = float(example @ self.template), float(self.template @ self.template)
        size, correlation = dot / energy, dot / math.sqrt(energy * (example @ example))
        return bool(limits.blink_size[0] < size < limits.blink_size[1] and correlation > limits.detected_correlation)


def _largest_group(examples: np.ndarray, min_correlation: float) -> np.ndarray:
    """Return the `examples` (n, POINTS) that correlate with the most typical one and are within twice its size."""
    products = examples @ examples.T
    norms = np.sqrt(products.diagonal())
    is_similar = (products > min_correlation * np.outer(norms, norms)) & (norms < 2 * norms[:, None])
    is_similar &= is_similar.T
    return np.asarray(examples[is_similar[np.argmax(is_similar.sum(axis=1) + norms / (2 * norms.max()))]])


def _noise_level(sizes: np.ndarray) -> float:
    """Median of the nonzero `sizes`, or infinity if there are too few. They are zero at the start and in a gap."""
    count = np.count_nonzero(sizes)
    # On so few values, a sort is several times as fast as numpy's median.
    return float(np.sort(sizes)[-(count // 2)]) if count >= _MIN_NOISE_STEPS else np.inf
