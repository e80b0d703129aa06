"""LSL inlet: the pylsl loader, stream discovery, gap detection from timestamps, and a stream as a board session."""

import functools
import importlib.util
import os
import shlex
import time
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from firmware_bridge.boards import LSL, Board
from firmware_bridge.errors import BoardError, NoAnswerError, how_to_add
from firmware_bridge.pace import TOLERANCE, contradicting_rate, mean_rate

MISSING = f"LSL needs pylsl: {how_to_add('lsl')}"

HISTORY_SECONDS = 2.0
"""Length of the history over which the timestamps' jitter and clock skew are estimated."""
HOLDBACK_SECONDS = 0.5
"""How long samples with late timestamps are held back. Punctual ones after them would show that none was lost."""
MAX_GAP_SECONDS = 60.0
"""Longest credible gap. A stream that is silent for far less is reopened, so a longer step is a clock jump."""

RESOLVE_SECONDS, REPLY_SECONDS = 1.5, 5.0
MEASURE_SECONDS, _MIN_MEASURE_SECONDS = 4.0, 1.5
"""How long a stream's rate is measured, and how soon that stops if it clearly matches the nominal rate."""
BUFFER_SECONDS = 60
MAX_CHANNELS = 1024


def is_installed() -> bool:
    """Whether pylsl is installed, without importing it."""
    return importlib.util.find_spec("pylsl") is not None


@functools.cache
def pylsl() -> ModuleType:
    """Import and return pylsl. Raises BoardError if it is not installed, or finds no liblsl."""
    if not is_installed():
        raise BoardError(MISSING)
    # pylsl has no liblsl for ARM Linux, and mne-lsl has. Importing mne-lsl would bring in all of MNE and scipy.
    if not _find_liblsl("pylsl", "lib") and (borrowed := _find_liblsl("mne_lsl", "lsl/lib")):
        os.environ.setdefault("PYLSL_LIB", str(borrowed[0]))
    try:
        return importlib.import_module("pylsl")
    except (RuntimeError, OSError, AttributeError) as error:
        raise BoardError(
            f"pylsl finds no liblsl that loads here ({str(error).splitlines()[0]}): "
            "install mne-lsl, which has one, or give the path of one in PYLSL_LIB"
        ) from error


def _find_liblsl(package: str, folder: str) -> list[Path]:
    """Return the paths of any liblsl in a folder of an installed package, without importing the package."""
    spec = importlib.util.find_spec(package)
    return sorted(Path(spec.origin).parent.glob(f"{folder}/*lsl.*")) if spec and spec.origin else []


def streams_in_reach() -> list[Any]:
    """Return pylsl's short descriptions of the streams on the network, sorted by name."""
    by_uid = {stream.uid(): stream for stream in pylsl().resolve_streams(RESOLVE_SECONDS)}
    return sorted(by_uid.values(), key=lambda stream: stream.name())


def why_no_signal(stream: Any) -> str | None:
    """Return why a stream cannot be read as a signal, worded to follow its name, or None if it can."""
    if stream.channel_format() == pylsl().cf_string:
        return "holds text, such as markers, and no samples"
    if not 0 < stream.nominal_srate() < np.inf:
        return "is irregular: it states no sampling rate"
    if not 0 < stream.channel_count() <= MAX_CHANNELS:
        return f"has {stream.channel_count()} channels, and the limit is {MAX_CHANNELS}"
    return None


def find_stream(name: str) -> Any:
    """Return the stream called `name`, or with an empty name the only stream of type EEG."""
    streams = streams_in_reach()
    matches = [s for s in streams if (s.name() == name if name else s.type().lower() == "eeg")]
    if name and len(matches) > 1:  # Some apps give all their streams one name.
        matches = [stream for stream in matches if stream.type().lower() == "eeg"] or matches
    if not matches:
        description, others = (
            f"called '{name}'" if name else "of type EEG",
            f" (only {_format_streams(streams)})" * bool(streams),
        )
        raise NoAnswerError(
            f"there is no LSL stream {description}{others}: start it, and check the network and its firewall"
        )
    if len(matches) > 1:
        advice = "stop or rename all but one" if name else "pick one with --lsl NAME"
        raise BoardError(f"there are several such LSL streams, so {advice}: {_format_streams(matches)}")
    if problem := why_no_signal(matches[0]):
        raise BoardError(f"the LSL stream '{matches[0].name()}' {problem}. Name the headset's EEG stream instead")
    return matches[0]


def describe_stream(stream: Any) -> Board:
    """Request a stream's full description, and return its layout, channel labels and units as a Board."""
    count = stream.channel_count()
    try:
        text = pylsl().StreamInlet(stream, max_buflen=1, recover=False).info(REPLY_SECONDS).as_xml()
        channels = ElementTree.fromstring(text).findall("desc/channels/channel")
    except RuntimeError as error:
        raise _no_answer_error(stream) from error
    except (ElementTree.ParseError, UnicodeError):
        channels = []
    labels, units = (
        tuple(channel.findtext(part, "").strip() for channel in channels) if len(channels) == count else ("",) * count
        for part in ("label", "unit")
    )
    return Board(LSL, stream.nominal_srate(), 1 + count, tuple(range(1, 1 + count)), labels, 0, 0, None, units)


def _no_answer_error(stream: Any) -> NoAnswerError:
    return NoAnswerError(f"the LSL stream '{stream.name()}' does not answer: check the firewall")


def _format_streams(streams: list[Any]) -> str:
    return ", ".join(f"{shlex.quote(stream.name())} on {stream.hostname()}" for stream in streams)


class SampleIndexer:
    """Streaming gap detector that gives each sample an index, from its timestamp.

    Timestamps may be exact, or only say when a burst was sent. A sample's lag is its timestamp minus the time of its
    index. Jitter moves the lag both ways, and a gap raises it for good. With exact timestamps a single lost sample is
    found. Otherwise a gap must be twice as long as the jitter.

    Some apps, such as BlueMuse, stamp samples as they arrive, so a stall of the radio raises the lag too. The stall is
    no gap if its backlog catches up, and if it is over within the timeline's SILENCE_SECONDS.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._next = rate, 0
        self._lags = self._stamps = np.empty(0)

    def assign(self, stamps: np.ndarray) -> np.ndarray:
        """Add timestamps in seconds, and return the indices of the oldest samples that had none yet.

        Samples that may follow a gap are held back until a later call.
        """
        self._stamps = np.concatenate([self._stamps, np.nan_to_num(stamps).clip(-1e12, 1e12)])
        indices = [np.empty(0, dtype=int)]
        while len(self._stamps) and (count := self._count_contiguous()):
            indices.append(self._next + np.arange(count))
            lags = self._pending_lags(count)
            lags = np.concatenate([self._lags, lags[lags <= self._max_lag()]])  # A stall is no jitter.
            self._lags = lags[-round(HISTORY_SECONDS * self._rate) :]
            self._stamps, self._next = self._stamps[count:], self._next + count
        return np.concatenate(indices)

    def _pending_lags(self, count: int) -> np.ndarray:
        """Return the lags in seconds of the first `count` waiting samples, supposing that none was lost."""
        stamps = self._stamps[:count]
        return stamps - (self._next + np.arange(len(stamps))) / self._rate

    def _max_lag(self) -> float:
        """Return the largest lag in seconds that jitter explains."""
        if len(self._lags) < round(self._rate):
            return np.inf
        return float(self._lags.max() + np.ptp(self._lags) + 0.5 / self._rate)

    def _count_contiguous(self) -> int:
        """Skip any gap before the first waiting sample, and return how many samples can then be indexed in a row."""
        one_second = round(self._rate)
        if len(self._lags) < one_second:  # The jitter is not known yet.
            return min(len(self._stamps), one_second - len(self._lags))
        limit = self._max_lag()
        is_late = self._pending_lags(one_second) > limit
        if not is_late[0]:
            return int(is_late.argmax()) or len(is_late)

        is_after = self._stamps > self._stamps[0] + HOLDBACK_SECONDS
        held_count = int(is_after.argmax()) or len(is_after)
        lags = self._pending_lags(held_count)
        if lags.min() <= limit:
            return int((lags <= limit).argmax())
        if lags[0] - lags.min() > limit - self._lags.min() + 1 / self._rate:  # A backlog is catching up.
            return int(lags.argmin())
        if not is_after.any() and held_count < MAX_GAP_SECONDS * self._rate:
            return 0
        gap = lags.min() - self._lags.min()
        if gap > MAX_GAP_SECONDS:
            self._lags = self._lags + gap
        else:
            self._next += round(gap * self._rate)
        return int((lags <= lags.min() + 0.5 / self._rate).argmax()) or 1


class LslSession:
    """Session that reads an LSL stream.

    `board` is the layout that the stream describes. The first row of the table holds each sample's index.

    The `rate` argument in Hz overrides the nominal rate. Without it, the first samples are timed. If they steadily come
    at another rate, the `rate` attribute is that one, and the headset reads at it with a warning. At any rate but the
    nominal one, timestamps cannot show gaps.
    """

    holds_seconds = BUFFER_SECONDS / 2
    is_numbered = True

    def __init__(self, name: str, rate: float | None = None) -> None:
        stream = find_stream(name)
        self.again = {"other_info": stream.name()}
        self.board = describe_stream(stream)
        # liblsl's own recovery would hide an outage, and could come back with other channels.
        self._inlet = pylsl().StreamInlet(stream, max_buflen=BUFFER_SECONDS, recover=False)
        try:
            self._inlet.open_stream(REPLY_SECONDS)
        except RuntimeError as error:
            raise _no_answer_error(stream) from error
        self._unindexed = np.empty((0, stream.channel_count()))
        self._stamps = np.empty(0)
        """Timestamps in seconds that the indexer has not been given yet."""
        try:
            self.rate = rate or self._measure_rate() or self.board.rate
        except NoAnswerError:
            self.close()
            raise
        # Most timestamps are made from the nominal rate, so if that is wrong they cannot show a gap.
        self._indexer, self._count = SampleIndexer(self.rate) if self.rate == self.board.rate else None, 0

    def read(self) -> np.ndarray:
        """Return the table (1 + channels, n) of the samples since the last call, in the stream's own units."""
        self._pull()
        samples, stamps, self._stamps = self._unindexed, self._stamps, np.empty(0)
        indices = self._indexer.assign(stamps) if self._indexer else self._count + np.arange(len(samples))
        self._unindexed, self._count = samples[len(indices) :], self._count + len(indices)
        return np.vstack([indices, samples[: len(indices)].T])

    def close(self) -> None:
        self._inlet.close_stream()

    def _pull(self) -> int:
        """Move the inlet's samples and timestamps into the buffers, and return how many there were."""
        try:
            new, stamps = self._inlet.pull_chunk(0.0, max(1, self._inlet.samples_available()), as_numpy=True)
        except RuntimeError as error:
            raise NoAnswerError("the LSL stream has ended") from error
        self._unindexed, self._stamps = np.vstack([self._unindexed, new]), np.concatenate([self._stamps, stamps])
        return len(stamps)

    def _measure_rate(self) -> float | None:
        """Measure the stream's rate in Hz, and return None unless it contradicts the nominal rate.

        Timestamps decide first. Arrival times count only if they are too slow, since a replay may run fast.
        """
        nominal, started, arrivals = self.board.rate, time.monotonic(), list[float]()
        while (waited := time.monotonic() - started) < (MEASURE_SECONDS if arrivals else _MIN_MEASURE_SECONDS):
            time.sleep(0.02)
            arrivals += [time.monotonic()] * self._pull()
            span = float(np.ptp(np.nan_to_num(self._stamps).clip(-1e12, 1e12))) if arrivals else 0.0
            stamps_agree = abs(mean_rate(self._stamps) / nominal - 1) < TOLERANCE
            keeps_up = len(arrivals) > (1 - 2 * TOLERANCE) * nominal * waited
            if (span > _MIN_MEASURE_SECONDS and stamps_agree and keeps_up) or span > 2 * MEASURE_SECONDS:
                break
        if measured := contradicting_rate(self._stamps, nominal):
            return measured
        measured = contradicting_rate(np.array(arrivals), nominal)
        return (
            measured
            if measured and measured < nominal and abs(mean_rate(self._stamps) / nominal - 1) < TOLERANCE
            else None
        )
