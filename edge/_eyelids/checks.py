"""When a doubt is worth a check: one soft sound, which an awake driver answers with a blink or the button."""

from collections import deque

from edge._eyelids.frames import frames_in
from edge.thresholds import Thresholds


class Checks:
    """Follows one drive. Each method is told the number of the present `frame`."""

    def __init__(self, thresholds: Thresholds, enabled: bool) -> None:
        self._thresholds, self._enabled = thresholds, enabled
        self.lost_sight = False
        """The signal has been poor since the last sign of life."""
        self._blinks = self._alive = self._rest_until = self._profile_rests_until = 0
        self._network_asked = False
        self._presses: deque[int] = deque(maxlen=thresholds.presses_counted)

    def poor_signal(self) -> None:
        self.lost_sight = self._enabled and self._blinks >= self._thresholds.blinks_to_ask

    def blinked(self, frame: int) -> None:
        self._blinks, self.lost_sight, self._alive = self._blinks + 1, False, frame

    def pressed(self, frame: int, as_answer: bool) -> None:
        """A driver who keeps needing the button to answer is asked less."""
        self.lost_sight, self._alive = False, frame
        if as_answer:
            self._presses.append(frame)

    def answered(self, frame: int) -> None:
        """A check that only the profile asked for must not keep the network from asking."""
        self._profile_rests_until = frame + frames_in(self._thresholds.rest_seconds) * 2 ** self._backed_off(frame)
        if self._network_asked:
            self._rest_until = self._profile_rests_until

    def needs_sign_of_life(self, frame: int) -> bool:
        """Whether the eyes may have closed while the signal could not show it."""
        if not self.lost_sight:
            return False
        return frame - self._alive > frames_in(self._thresholds.unseen_seconds) * 2 ** self._backed_off(frame)

    def ask(self, frame: int, shut: float, by_network: float, frames_in_doubt: int, is_dozy: bool) -> bool:
        """Whether a check is due, by the probability of `shut` eyes. A driver `is_dozy` soon after a closure."""
        if not self._enabled or frame < self._rest_until:
            return False
        has_lasted = is_dozy or frames_in_doubt > frames_in(self._thresholds.lasting_seconds)
        needed = self._thresholds.lasting_check if has_lasted else self._thresholds.check
        odds = needed / (1 - needed) * self._thresholds.odds_a_press ** self._backed_off(frame)
        self._network_asked = by_network > odds / (1 + odds) or self.needs_sign_of_life(frame)
        return self._network_asked or (shut > odds / (1 + odds) and frame >= self._profile_rests_until)

    def _backed_off(self, frame: int) -> int:
        within = frames_in(self._thresholds.press_seconds)
        return max(0, sum(frame - press < within for press in self._presses) - 1)
