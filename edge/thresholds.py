"""Every threshold that decides what a driver hears, each with its reason.

Those that differ by sensitivity were picked on people left out of training, with the labelled closures' scores in
view, and docs/accuracy.md has each step's figures. The timings are our judgement, and have not been tried on a road.
"""

from dataclasses import dataclass

__all__ = ["SENSITIVITIES"]


@dataclass(frozen=True)
class Thresholds:
    """The defaults are those of the `normal` sensitivity. A frame lasts 0.256 s, and a window 8 s."""

    # Closures, by the tracker's probability that the eyes are closed.
    sure: float = 0.995
    """Above this a closure sounds at once. It is so high because a loud false alert gets Vigil unplugged."""
    sure_again: float = 0.85
    """In its place soon after a closure that was sure, since one doze makes the next likely."""
    soon_seconds: float = 60.0
    """Dozes come in bouts of about a minute."""
    maybe_closed: float = 0.2
    """A closure is timed from here, so that its length does not wait for certainty."""
    microsleep_frames: int = 3
    """With the network's lag, a clear closure is reported after 1.1 s. No blink is that long."""
    sure_after_seconds: float = 60.0
    """Nobody who is awake sits through a critical alert for so long without blinking."""

    # Signs of life.
    blink_size: tuple[float, float] = (0.5, 4.0)
    """In times the driver's usual blink. Closed lids twitch by less, and a deliberate blink is larger."""
    blink_correlation: float = 0.85
    blink_over_noise: float = 6.0
    """With its template, and over the median of the matched filter's last 4 s. EEG alone seldom reaches both."""
    detected_correlation: float = 0.6
    """In place of the first where the blink detector agrees, so that a slow or a double blink counts too."""
    clear_bump_over_noise: float = 15.0
    """While the driver's blink is not known, a plain bump that stands out so far is taken for one."""
    twitching: float = 0.5
    """Closed lids twitch too, so a blink is a sign of life only under this probability."""
    slow_blink_as_sign: float = 0.5
    """The network's probability from which a slow blink is a sign of life, if the lids are also seen to go up."""
    reopening_size: float = 0.4
    """A reopening's edge, in times the driver's blink, or their profile's closing."""
    reopening_over_noise: float = 6.0
    """And over the median of such edges in the last 4 s, which vibration fills with them."""
    reopening_fall: float = 2.5
    """The probability falls by so many times within 2 s, which one that fades does not."""
    open_under: float = 0.08
    """It is a clear one under this. Lids that rise only half way and sink again stay above."""
    long_sleep_seconds: float = 20.0
    waking_signs: int = 3
    waking_seconds: float = 10.0
    """A long sleep ends only with so many signs in so long, or with a press and one. One alone comes by chance."""
    blink_wait_intervals: float = 7.0
    blink_wait_seconds: tuple[float, float] = (15.0, 24.0)
    """Vigil asks for a blink after so many of the driver's mean intervals, within these bounds. With both askings,
    a driver who gives no sign of life hears the critical alert within 30 s."""
    calm_wait_seconds: float = 30.0
    calm_under: float = 0.01
    """The wait in their place while the probability's mean is so low. People stare, and sleepers seldom read so."""
    unsure_window: float = 0.2
    """A window with no sign of life in it is not read as awake if its mean probability is over this."""

    # Checks.
    check: float = 0.6
    """Above this Vigil asks for a blink. A needless check costs little, so far less than `sure` will do."""
    lasting_check: float = 0.35
    """In its place if the doubt has lasted, as glances and blinks do not, or follows a closure or a slow blink."""
    lasting_seconds: float = 4.0
    """Longer than a look at the dashboard."""
    answer_seconds: float = 1.75
    """Time to hear a check and to blink, and for the blink to show. It ends with the seventh frame."""
    first_asking_seconds: float = 3.5
    second_asking_seconds: float = 2.5
    """The waits where only blinks are missing, which is far weaker evidence."""
    reaction_seconds: float = 0.3
    """Nobody answers a sound sooner."""
    answer_size: float = 0.4
    answer_correlation: float = 0.8
    answer_over_noise: float = 4.0
    """A blink that is expected needs less than a sign of life does, since chance has only two seconds to give one."""
    bump_over_noise: float = 5.0
    """In place of the last while the driver's blink is not known, since a plain bump of any size will then do."""
    detected_over_noise: float = 3.0
    """In its place where the blink detector agrees. That also finds vibration's bumps, which do not stand out."""
    answer_under: float = 0.7
    """Above this probability, only a blink of the driver's own answers."""
    rest_seconds: float = 4.0
    """After an answer, so that one doubt is not asked about twice."""
    press_seconds: float = 600.0
    """A driver who keeps needing the button is asked less. Each press within this, but one, doubles the waits."""
    odds_a_press: float = 1.5
    """Each such press also multiplies the odds that a check needs."""
    presses_counted: int = 5
    """So that checks never stop altogether."""

    # The button and the pause.
    press_quiet_seconds: float = 4.0
    """What a press buys in a closure: time to open the eyes and blink, and under the 5 s that a sleeper may be left."""
    presses_unseen: int = 3
    """So many with no sign of life between them show a driver who is awake, and whose blinks cannot be seen."""
    separate_press_seconds: float = 1.0
    """A press that follows another sooner is the same one, or a wire's."""
    stray_presses: int = 5
    stray_within_seconds: float = 60.0
    burst_seconds: float = 2.0
    """So many presses that answer nothing, within so long, are a fault. A burst of them counts as one."""
    button_rest_seconds: float = 30.0
    """That fault ends after so long with no press."""
    pause_seconds: float = 60.0
    """Time to take the headset off. If it stays on, the pause was a mistake."""
    worn_blinks: int = 3
    worn_within_seconds: float = 30.0
    """A headset on a seat can pass for good signal, but it does not blink."""

    # A fit test's profile.
    own_closing_correlation: float = 0.9
    own_closing_size: tuple[float, float] = (0.55, 2.0)
    own_reopening_correlation: float = 0.8
    """An edge that matches the profile's closing so well is the driver's own."""
    own_closing_odds: float = 20.0
    """After such a closing, the odds count so many times: enough for a check, and never for more."""
    profile_misfits_from: float = 2.5
    profile_fits_within: float = 2.0
    """Times larger or smaller than the profile's blink. One person's blinks differ far less from day to day."""

    # Whether the tracker can be trusted.
    forget_after_windows: int = 3
    """Of rejected signal in a row. A shorter spell is a loose electrode, through which a closure is remembered."""
    sign_known: float = 1.5
    """From these log odds it knows which way blinks point. One or two clear blinks give them."""
    sign_forgotten: float = 0.5
    """Well under `sign_known`, so that "still learning" does not come and go."""
    most_swing: float = 12.0
    """Of vertical EOG within a window, in blinks. That is over twice the largest closure that we know of."""
    most_vibration: float = 0.09
    """The lower quartile of a window's bumps, in blinks. From here, a blink no longer stands out of them. It takes two
    windows in a row, since a dozer's burst of blinks can fill one."""
    vibration_ends: float = 0.055
    """A rough road has its lulls, and the fault must not come and go with them."""
    unknown_blink_units: float = 5.0
    """A modest blink in the tracker's units, which follow the EEG. It stands in until the driver's own is known."""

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
