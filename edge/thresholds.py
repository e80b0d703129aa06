"""Every threshold that decides what a driver hears, each with its reason.

Those that differ by sensitivity were picked on people left out of training, with the labelled closures' scores in
view, and docs/accuracy.md has each step's figures. The timings are our judgement, and have not been tried on a road.
"""

from dataclasses import dataclass

__all__ = ["SENSITIVITIES"]


@dataclass(frozen=True)
class Thresholds:
    """The defaults are those of the `normal` sensitivity. A frame lasts 0.256 s, and a window 8 s."""

    # Closures, by the tracker's probability that the eyes are shut.
    sure: float = 0.995
    """Above this a closure sounds at once. It is so high because a loud false alert gets Vigil unplugged."""
    sure_again: float = 0.85
    """In its place soon after a closure that was sure, since one doze makes the next likely."""
    soon_seconds: float = 60.0
    """Dozes come in bouts of about a minute."""
    maybe_shut: float = 0.2
    """A closure is timed from here, so that its length does not wait for certainty."""
    microsleep_frames: int = 3
    """With the network's lag, a clear closure is reported after 1.1 s. No blink is that long."""
    open_under: float = 0.08
    """Well under `maybe_shut`, so that a wavering probability does not end a closure."""
    open_frames: int = 2
    """The eyes must stay open so long. A failing electrode shows within this, and the shortest alert can be heard."""
    twitching: float = 0.5
    """Closed lids twitch too, so a blink ends a closure only under this probability."""
    sure_after_seconds: float = 60.0
    """Nobody who is awake sits through a critical alert for so long without blinking."""
    own_closing_odds: float = 20.0
    """After a closing like the profile's, the odds count so many times: enough for a check, and never for more."""

    # Checks.
    check: float = 0.6
    """Above this Vigil asks for a blink. A needless check costs little, so far less than `sure` will do."""
    lasting_check: float = 0.35
    """In its place if the doubt has lasted or follows a closure, since glances and blinks do not last."""
    lasting_seconds: float = 4.0
    """Longer than a look at the dashboard."""
    answer_frames: int = 7
    """1.8 s: time to hear a check and to blink, and for the blink to show."""
    rest_seconds: float = 4.0
    """After an answer, so that one doubt is not asked about twice."""
    unseen_seconds: float = 8.0
    """With no blink for so long, and poor signal since the last, a closing may have gone unseen."""
    blinks_to_ask: int = 3
    """Only a driver whose blinks have been seen could answer such a check."""
    press_seconds: float = 600.0
    """A driver who keeps needing the button is asked less. Each press within this, but one, doubles the waits."""
    odds_a_press: float = 1.5
    """Each such press also multiplies the odds that a check needs."""
    presses_counted: int = 5
    """So that checks never stop altogether."""

    # Whether the tracker can be trusted.
    sign_known: float = 1.5
    """From these log odds it knows which way blinks point. One or two clear blinks give them."""
    sign_reversed: float = 3.0
    """A signal that has told one sign and then tells the other has misled once, as shut eyes do."""
    sign_forgotten: float = 0.5
    """Well under `sign_known`, so that "still learning" does not come and go."""
    most_swing_uv: float = 1800.0
    """Within a window. That is ten times a usual closure, and over twice the largest that we know of."""

    # Slow blinks, which often come before the first doze.
    slow_blink: float = 0.2
    """The network's probability from which a blink is slow. It is low, since only several sound anything."""
    slow_blinks: int = 3
    """So many within `slow_within_seconds` give an advisory. One or two happen to anyone."""
    slow_within_seconds: float = 60.0
    more_for_each_at_start: int = 2
    """Some people always blink slowly, so each slow blink at a drive's start asks for so many more."""
    slow_rest_seconds: float = 300.0
    """The advice is to plan a break, and saying it more often would only annoy."""

    # The estimates of PERCLOS. A config's `[alerts]` can change all of these but the last two.
    tired_above: float = 0.45
    drowsy_above: float = 0.65
    """These two are not the states' own 0.35 and 0.70, because estimates lie nearer the middle than the truth does."""
    tired_windows: int = 8
    """In a row, for an advisory: about a minute, since tiredness is slow."""
    drowsy_windows: int = 3
    """For a warning. One odd window must not sound, and closures do not wait for this."""
    escalate_seconds: float = 24.0
    """From a warning that nobody answers to an alarm: three estimates in which to recover."""
    hysteresis: float = 0.1
    calm_windows: int = 3
    """So many in a row, that far under its threshold, let an alert step down without flapping."""
    snooze_seconds: float = 60.0
    """Time to find a place to stop."""
    repeated_closures: int = 3
    """So many microsleeps within `repeated_within_seconds` are drowsiness, whatever the estimates say."""
    repeated_within_seconds: float = 120.0


NORMAL = Thresholds()
SENSITIVITIES = {
    "low": Thresholds(
        sure=0.998, sure_again=0.9, check=0.8, lasting_check=0.65, tired_above=0.5, drowsy_above=0.7, drowsy_windows=4
    ),
    "normal": NORMAL,
    "high": Thresholds(
        sure=0.98, sure_again=0.7, check=0.5, lasting_check=0.28, tired_above=0.4, drowsy_above=0.6, drowsy_windows=2
    ),
}
