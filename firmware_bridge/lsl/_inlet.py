"""An LSL stream as a board.

Loading pylsl.

Each sample's place in time, from timestamps that may be exact, or only say when a burst was sent.
"""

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

REMEMBERED_SECONDS = 2.0
"""The timestamps' jitter and drift are judged over this much of the past."""
DOUBT_SECONDS = 0.5
"""Samples that are stamped late wait this long for others that are on time, which would show that none was lost."""
LONGEST_GAP_SECONDS = 60.0
"""A stream that is silent for far less is opened anew, so a longer step is a jump of the sender's clock."""

RESOLVE_SECONDS, ANSWER_SECONDS = 1.5, 5.0
TIMED_SECONDS, _GLANCE_SECONDS = 4.0, 1.5
"""For how long a stream is timed, and after how long one that plainly keeps its stated rate is believed."""
BUFFER_SECONDS = 60
MAX_CHANNELS = 1024


def is_installed() -> bool:
    return importlib.util.find_spec("pylsl") is not None


@functools.cache
def pylsl() -> ModuleType:
    """Raises BoardError if it is absent, or has no liblsl."""
    if not is_installed():
        raise BoardError(MISSING)
    # pylsl has no liblsl for ARM Linux, and mne-lsl has. To import that would bring in all of MNE and scipy.
    if not _libraries("pylsl", "lib") and (borrowed := _libraries("mne_lsl", "lsl/lib")):
        os.environ.setdefault("PYLSL_LIB", str(borrowed[0]))
    try:
        return importlib.import_module("pylsl")
    except (RuntimeError, OSError, AttributeError) as error:
        raise BoardError(
            f"pylsl finds no liblsl that loads here ({str(error).splitlines()[0]}): "
            "install mne-lsl, which has one, or give the path of one in PYLSL_LIB"
        ) from error


def _libraries(package: str, folder: str) -> list[Path]:
    found = importlib.util.find_spec(package)
    return sorted(Path(found.origin).parent.glob(f"{folder}/*lsl.*")) if found and found.origin else []


class SampleIndexer:
    """A sample's lag is its timestamp less its place. Jitter moves the lag to and fro, and a gap raises it for good.

    Some apps stamp samples as they arrive, so a radio's stall raises it too, until the backlog has come.
    With exact timestamps a single lost sample is found. Otherwise a gap must be twice as long as the jitter.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._next = rate, 0
        self._lags = self._stamps = np.empty(0)

    def place(self, stamps: np.ndarray) -> np.ndarray:
        """Take timestamps in seconds. Gives the places of the oldest samples that had none yet; others are in doubt."""
        self._stamps = np.concatenate([self._stamps, np.nan_to_num(stamps).clip(-1e12, 1e12)])
        places = [np.empty(0, dtype=int)]
        while len(self._stamps) and (count := self._how_many_follow_on()):
            places.append(self._next + np.arange(count))
            lags = self._lags_of(count)
            lags = np.concatenate([self._lags, lags[lags <= self._limit()]])  # A stall is no jitter.
            self._lags = lags[-round(REMEMBERED_SECONDS * self._rate) :]
            self._stamps, self._next = self._stamps[count:], self._next + count
        return np.concatenate(places)

    def _lags_of(self, count: int) -> np.ndarray:
        stamps = self._stamps[:count]
        return stamps - (self._next + np.arange(len(stamps))) / self._rate

    def _limit(self) -> float:
        """The most lag that jitter explains."""
        if len(self._lags) < round(self._rate):
            return np.inf
        return float(self._lags.max() + np.ptp(self._lags) + 0.5 / self._rate)

    def _how_many_follow_on(self) -> int:
        """Of the waiting samples, after moving on past any gap before the first."""
        second = round(self._rate)
        if len(self._lags) < second:  # The jitter is not known yet.
            return min(len(self._stamps), second - len(self._lags))
        limit = self._limit()
        is_late = self._lags_of(second) > limit
        if not is_late[0]:
            return int(is_late.argmax()) or len(is_late)

        is_after = self._stamps > self._stamps[0] + DOUBT_SECONDS
        doubted = int(is_after.argmax()) or len(is_after)
        lags = self._lags_of(doubted)
        if lags.min() <= limit:
            return int((lags <= limit).argmax())
        if lags[0] - lags.min() > limit - self._lags.min() + 1 / self._rate:  # It is catching up.
            return int(lags.argmin())
        if not is_after.any() and doubted < LONGEST_GAP_SECONDS * self._rate:
            return 0
        gap = lags.min() - self._lags.min()
        if gap > LONGEST_GAP_SECONDS:
            self._lags = self._lags + gap
        else:
            self._next += round(gap * self._rate)
        return int((lags <= lags.min() + 0.5 / self._rate).argmax()) or 1


def streams_in_reach() -> list[Any]:
    """pylsl's short descriptions, by name."""
    found = {stream.uid(): stream for stream in pylsl().resolve_streams(RESOLVE_SECONDS)}
    return sorted(found.values(), key=lambda stream: stream.name())


def why_no_signal(stream: Any) -> str | None:
    if stream.channel_format() == pylsl().cf_string:
        return "holds text, such as markers, and no samples"
    if not 0 < stream.nominal_srate() < np.inf:
        return "is irregular: it states no sampling rate"
    if not 0 < stream.channel_count() <= MAX_CHANNELS:
        return f"has {stream.channel_count()} channels, and the limit is {MAX_CHANNELS}"
    return None


def find_stream(name: str) -> Any:
    """The one with that name, or with no name the only one of type EEG."""
    streams = streams_in_reach()
    fitting = [s for s in streams if (s.name() == name if name else s.type().lower() == "eeg")]
    if name and len(fitting) > 1:  # Some apps give all their streams one name.
        fitting = [stream for stream in fitting if stream.type().lower() == "eeg"] or fitting
    if not fitting:
        wanted, others = f"called '{name}'" if name else "of type EEG", f" (only {_listing(streams)})" * bool(streams)
        raise NoAnswerError(
            f"there is no LSL stream {wanted}{others}: start it, and check the network and its firewall"
        )
    if len(fitting) > 1:
        advice = "stop or rename all but one" if name else "pick one with --lsl NAME"
        raise BoardError(f"there are several such LSL streams, so {advice}: {_listing(fitting)}")
    if problem := why_no_signal(fitting[0]):
        raise BoardError(f"the LSL stream '{fitting[0].name()}' {problem}. Name the headset's EEG stream instead")
    return fitting[0]


def _no_answer(stream: Any) -> NoAnswerError:
    return NoAnswerError(f"the LSL stream '{stream.name()}' does not answer: check the firewall")


def _listing(streams: list[Any]) -> str:
    return ", ".join(f"{shlex.quote(stream.name())} on {stream.hostname()}" for stream in streams)


class LslSession:
    """Its `board` is what the stream says of itself. The table's first row is each sample's place.

    A `rate` in Hz stands in for the stated one. Without it, the first samples are timed, and its own `rate` is the
    one at which they really come.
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
            self._inlet.open_stream(ANSWER_SECONDS)
        except RuntimeError as error:
            raise _no_answer(stream) from error
        self._unplaced = np.empty((0, stream.channel_count()))
        self._stamps = np.empty(0)
        """Of the samples that the placer has not been given."""
        try:
            self.rate = rate or self._measured_rate() or self.board.rate
        except NoAnswerError:
            self.close()
            raise
        # Most timestamps are made from the stated rate, so if that is wrong they cannot show a gap.
        self._placer, self._count = SampleIndexer(self.rate) if self.rate == self.board.rate else None, 0

    def read(self) -> np.ndarray:
        """The table (1 + channels, n) since the last call, in the stream's own units."""
        self._pull()
        samples, stamps, self._stamps = self._unplaced, self._stamps, np.empty(0)
        places = self._placer.place(stamps) if self._placer else self._count + np.arange(len(samples))
        self._unplaced, self._count = samples[len(places) :], self._count + len(places)
        return np.vstack([places, samples[: len(places)].T])

    def close(self) -> None:
        self._inlet.close_stream()

    def _pull(self) -> int:
        try:
            new, stamps = self._inlet.pull_chunk(0.0, max(1, self._inlet.samples_available()), as_numpy=True)
        except RuntimeError as error:
            raise NoAnswerError("the LSL stream has ended") from error
        self._unplaced, self._stamps = np.vstack([self._unplaced, new]), np.concatenate([self._stamps, stamps])
        return len(stamps)

    def _measured_rate(self) -> float | None:
        """By the timestamps, or else by a slow arrival, since a replay may be fast. None if the stated one fits."""
        stated, began, arrivals = self.board.rate, time.monotonic(), list[float]()
        while (waited := time.monotonic() - began) < (TIMED_SECONDS if arrivals else _GLANCE_SECONDS):
            time.sleep(0.02)
            arrivals += [time.monotonic()] * self._pull()
            span = float(np.ptp(np.nan_to_num(self._stamps).clip(-1e12, 1e12))) if arrivals else 0.0
            fits = abs(mean_rate(self._stamps) / stated - 1) < TOLERANCE
            keeps_up = len(arrivals) > (1 - 2 * TOLERANCE) * stated * waited
            if (span > _GLANCE_SECONDS and fits and keeps_up) or span > 2 * TIMED_SECONDS:
                break
        if found := contradicting_rate(self._stamps, stated):
            return found
        found = contradicting_rate(np.array(arrivals), stated)
        return found if found and found < stated and abs(mean_rate(self._stamps) / stated - 1) < TOLERANCE else None


def describe_stream(stream: Any) -> Board:
    """From its full description, for which it has to be asked."""
    count = stream.channel_count()
    try:
        text = pylsl().StreamInlet(stream, max_buflen=1, recover=False).info(ANSWER_SECONDS).as_xml()
        channels = ElementTree.fromstring(text).findall("desc/channels/channel")
    except RuntimeError as error:
        raise _no_answer(stream) from error
    except (ElementTree.ParseError, UnicodeError):
        channels = []
    labels, units = (
        tuple(channel.findtext(part, "").strip() for channel in channels) if len(channels) == count else ("",) * count
        for part in ("label", "unit")
    )
    return Board(LSL, stream.nominal_srate(), 1 + count, tuple(range(1, 1 + count)), labels, 0, 0, None, units)
