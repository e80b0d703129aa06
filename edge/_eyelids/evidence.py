"""The eyelid tracker's evidence for each frame of 256 ms, which the state machine acts on."""

from typing import Literal, NamedTuple


class Blink(NamedTuple):
    """A blink whose peak was `age` seconds before the frame's end.

    One that `is_own` has this driver's size and shape. Any other only resembles that, and can only answer a check.
    One that `is_rehearsed` matches the fit test's answers, and answers a check as surely as an own blink does.
    """

    age: float
    is_own: bool
    is_rehearsed: bool = False


class Evidence(NamedTuple):
    """One frame's evidence. Unless it is `valid`, the signal cannot show the lids, and the probabilities mean nothing.

    `network_prob` is the network's probability of closed eyes, and `closed_prob` the same after a profile has raised
    it. A `reopening` is a fall of the probability while the lids are seen to go up, and holds for a second or two.
    It is `clear` if the probability has fallen all the way.
    `signal_lost` says that the signal path rejects the signal, as it does when the headset is taken off.
    """

    valid: bool
    closed_prob: float = 0.0
    network_prob: float = 0.0
    blink: Blink | None = None
    reopening: Literal["likely", "clear"] | None = None
    signal_lost: bool = False
    slow_blink_prob: float = 0.0
