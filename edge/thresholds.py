"""Thresholds of the eyelid tracker, the state machine and the alert policy, each with its reason.

Those that differ by sensitivity were picked on people left out of training, with the labelled closures' scores in
view, and docs/accuracy.md has each step's figures. The timings are our judgement, and have not been tried on a road.
"""

from dataclasses import dataclass

__all__ = ["SENSITIVITIES"]


@dataclass(frozen=True)
class Thresholds:
    """Thresholds for one sensitivity, by default `normal`. A frame lasts 0.256 s, and a window 8 s."""

    # Closures, by the tracker's probability that the eyes are closed.
    sure: float = 0.995
    """Probability above which a closure sounds at once. It is high, since a loud false alert gets Vigil unplugged."""
    sure_again: float = 0.85
    """Replaces `sure` soon after a closure that was sure, since one doze makes the next likely."""
    soon_seconds: float = 60.0
    """Time after a closure for which the lower thresholds hold. Dozes come in bouts of about a minute."""
    maybe_closed: float = 0.2
    """Probability from which a closure is timed, so that its length does not wait for certainty."""
    microsleep_frames: int = 3
    """Frames over `maybe_closed` before acting. With the network's lag that is 1.1 s, longer than any blink."""
    sure_after_seconds: float = 60.0
    """Time after which a doubtful closure counts as sure. Nobody awake hears an alert so long without blinking."""

    # Signs of life.
    blink_size: tuple[float, float] = (0.5, 4.0)
    """Range of an own blink, in times the usual one. Closed lids twitch by less, and a deliberate blink is larger."""
    blink_correlation: float = 0.85
    """Minimum correlation of an own blink with the template."""
    blink_over_noise: float = 6.0
    """Minimum ratio of an own blink to the matched filter's median of the last 4 s.

    EEG alone seldom reaches both this and `blink_correlation`.
    """
    detected_correlation: float = 0.6
    """Replaces `blink_correlation` where the blink detector agrees, so that a slow or a double blink counts too."""
    clear_bump_over_noise: float = 15.0
    """Ratio to the noise from which a plain bump counts as an own blink, while there is no template."""
    twitching: float = 0.5
    """Probability of closed eyes from which a blink is no sign of life, since closed lids twitch too."""
    slow_blink_as_sign: float = 0.5
    """The network's probability from which a slow blink is a sign of life, if the lids are also seen to go up."""
    reopening_size: float = 0.4
    """Minimum height of a reopening, in times the driver's blink or their profile's closing."""
    reopening_over_noise: float = 6.0
    """Minimum ratio of a reopening to the median change in the last 4 s, which vibration fills with such changes."""
    reopening_fall: float = 2.5
    """Factor by which the probability must fall within 2 s of a reopening. One that fades falls more slowly."""
    open_under: float = 0.08
    """Probability under which a reopening is clear. Lids that rise only half way and sink again stay above it."""
    long_sleep_seconds: float = 20.0
    """Time from which a closure is a long sleep."""
    waking_signs: int = 3
    waking_seconds: float = 10.0
    """A long sleep ends with `waking_signs` in this time, or with a press and one. One alone comes by chance."""
    blink_wait_intervals: float = 7.0
    blink_wait_seconds: tuple[float, float] = (15.0, 24.0)
    """Bounds of the wait for a sign of life, which is `blink_wait_intervals` of the driver's mean intervals.

    With the check and its repeat, a driver who gives no sign of life hears the critical alert within 30 s.
    """
    calm_wait_seconds: float = 30.0
    calm_under: float = 0.01
    """Mean probability under which the wait is `calm_wait_seconds`. People stare, and sleepers seldom read so low."""
    unsure_window: float = 0.2
    """Mean probability above which a window with no sign of life in it is not read as awake."""

    # Checks.
    check: float = 0.6
    """Probability above which a check starts. A needless check costs little, so far less than `sure` will do."""
    lasting_check: float = 0.35
    """Replaces `check` if the doubt has lasted, as glances and blinks do not, or follows a closure or a slow blink."""
    lasting_seconds: float = 4.0
    """Time after which a doubt has lasted. It is longer than a look at the dashboard."""
    answer_seconds: float = 1.75
    """Time to hear a check and to blink, and for the blink to show. It ends with the seventh frame."""
    first_asking_seconds: float = 3.5
    second_asking_seconds: float = 2.5
    """Waits after a check and after its repeat where only blinks are missing, which is far weaker evidence."""
    reaction_seconds: float = 0.3
    """Shortest time in which anyone answers a sound."""
    answer_size: float = 0.4
    answer_correlation: float = 0.8
    answer_over_noise: float = 4.0
    """Minimum size, correlation and ratio to the noise of a blink that answers a check.

    They are lower than for a sign of life, since chance has only two seconds to give one.
    """
    bump_over_noise: float = 5.0
    """Replaces `answer_over_noise` while there is no template, since a plain bump of any size will then do."""
    detected_over_noise: float = 3.0
    """Replaces `answer_over_noise` where the blink detector agrees. It also finds vibration, which stays lower."""
    answer_under: float = 0.7
    """Probability of closed eyes from which only an own or a rehearsed blink answers a check."""
    rest_seconds: float = 4.0
    """Time without checks after an answer, so that one doubt is not asked about twice."""
    press_seconds: float = 600.0
    """Time for which a press counts toward asking less often. Each but the first doubles `rest_seconds`."""
    odds_a_press: float = 1.5
    """Factor by which each press within `press_seconds`, but the first, raises the odds that a check needs."""
    presses_counted: int = 5
    """Maximum number of presses that count, so that checks never stop altogether."""

    # The button and the pause.
    press_quiet_seconds: float = 4.0
    """Quiet after a press in a closure: time to open the eyes and blink, and under the 5 s a sleeper may be left."""
    presses_unseen: int = 3
    """Presses with no sign of life between them that show an awake driver whose blinks cannot be seen."""
    separate_press_seconds: float = 1.0
    """Minimum time between presses. One that follows sooner is the same press, or a wire's."""
    stray_presses: int = 5
    stray_within_seconds: float = 60.0
    """Time within which `stray_presses` presses that answer nothing are a fault."""
    burst_seconds: float = 2.0
    """Time within which stray presses count as one."""
    button_rest_seconds: float = 30.0
    """Time with no press after which a chattering button's fault ends."""
    pause_seconds: float = 60.0
    """Time to take the headset off. If it stays on, the pause was a mistake."""
    worn_blinks: int = 3
    worn_within_seconds: float = 30.0
    """Time within which `worn_blinks` blinks end a pause. A headset on a seat can look good, but does not blink."""

    # A fit test's profile.
    own_closing_correlation: float = 0.9
    own_closing_size: tuple[float, float] = (0.55, 2.0)
    own_reopening_correlation: float = 0.8
    """Minimum correlation and range of size with which a transition matches the profile's closing, or its reverse."""
    own_closing_odds: float = 20.0
    """Factor on the odds of closed eyes after the driver's own closing: enough for a check, and never for more."""
    profile_misfits_from: float = 2.5
    profile_fits_within: float = 2.0
    """Ratios to the profile's blink, either way, from which it is set aside and within which it is taken up again.

    One person's blinks differ far less from day to day.
    """

    # Whether the tracker can be trusted.
    forget_after_windows: int = 3
    """Rejected windows in a row that reset the network. Fewer are a loose electrode, which a closure must outlast."""
    sign_known: float = 1.5
    """Log odds from which the blinks' polarity is known. One or two clear blinks give them."""
    sign_forgotten: float = 0.5
    """Log odds under which the polarity is unknown again: low, so that "still learning" does not come and go."""
    most_swing: float = 12.0
    """Maximum range of vertical EOG in a window, in blinks. That is over twice the largest closure that we know of."""
    most_vibration: float = 0.09
    """Maximum lower quartile of a window's bumps, in blinks. Above it, a blink no longer stands out of them.

    It takes two windows in a row, since a dozer's burst of blinks can fill one.
    """
    vibration_ends: float = 0.055
    """Level under which the vibration fault ends. A rough road has lulls, and the fault must not come and go."""
    unknown_blink_units: float = 5.0
    """A modest blink in the tracker's units, which follow the EEG. It stands in until the driver's own is known."""

    # Slow blinks, which often come before the first doze.
    slow_blink: float = 0.2
    """The network's probability from which a blink is slow. It is low, since only several sound anything."""
    slow_blinks: int = 3
    """Slow blinks within `slow_within_seconds` that give an advisory. One or two happen to anyone."""
    slow_within_seconds: float = 60.0
    more_for_each_at_start: int = 2
    """Further slow blinks needed for each one at a drive's start, since some people always blink slowly."""
    slow_rest_seconds: float = 300.0
    """Minimum time between these advisories. The advice is to plan a break, and repeating it would only annoy."""

    # The estimates of PERCLOS. A config's `[alerts]` can change all of these but the last two.
    tired_above: float = 0.45
    drowsy_above: float = 0.65
    """PERCLOS thresholds. They are not the states' 0.35 and 0.70, as estimates lie nearer the middle than the truth."""
    tired_windows: int = 8
    """Tired windows in a row for an advisory: about a minute, since tiredness is slow."""
    drowsy_windows: int = 3
    """Drowsy windows for a warning. One odd window must not sound, and closures do not wait for this."""
    escalate_seconds: float = 24.0
    """Time from a warning that nobody answers to an alarm: three estimates in which to recover."""
    hysteresis: float = 0.1
    calm_windows: int = 3
    """Windows in a row, `hysteresis` under its threshold, that let an alert step down without flapping."""
    snooze_seconds: float = 60.0
    """Quiet after an alert is acknowledged: time to find a place to stop."""
    repeated_closures: int = 3
    """Microsleeps within `repeated_within_seconds` that count as drowsiness, whatever the estimates say."""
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
