"""Each sample's place in time, from timestamps that may be exact, or only say when a burst was sent."""

import numpy as np

REMEMBERED_SECONDS = 2.0
"""The timestamps' jitter and drift are judged over this much of the past."""
DOUBT_SECONDS = 0.5
"""Samples that are stamped late wait this long for others that are on time, which would show that none was lost."""
LONGEST_GAP_SECONDS = 60.0
"""A stream that is silent for far less is opened anew, so a longer step is a jump of the sender's clock."""


class Placer:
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
