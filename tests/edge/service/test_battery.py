from edge.service.loop import BatteryMonitor
from firmware_bridge.outputs.patterns import CUES, sound_for
from firmware_bridge.outputs.update import State

CALM = State(signal="ok")


def sounds(watch, percents, state=CALM):
    """How many, over twenty heartbeats at each charge."""
    count = 0
    for percent in percents:
        for _ in range(20):
            watch.status(percent, state)
            count += watch.is_due_to_sound(state)
    return count


def test_it_is_told_at_the_start_and_sounds_once_until_it_has_been_charged(caplog):
    caplog.set_level("INFO")
    watch = BatteryMonitor()
    assert (sounds(watch, [None, 80, 21]), caplog.messages) == (0, ["The headset's battery is at 80%."])
    assert [sounds(watch, percents) for percents in ([20], [21, 19, None, 9, 4], [100, 15])] == [1, 0, 1]


def test_its_sound_waits_for_an_alert_or_a_pause_but_not_for_an_advisory():
    watch, tired = BatteryMonitor(), State(signal="ok", level="advisory", cause="tired")
    for level, cause in (("critical", "eyes_shut"), ("advisory", "check"), ("fault", "paused")):
        assert sounds(watch, [15], State(signal="ok", level=level, cause=cause)) == 0
    assert (watch.is_due_to_sound(tired), sounds(watch, [15], tired)) == (False, 1)
    assert sound_for(tired, State(level="advisory", cause="tired", cue="battery")) == CUES["battery"]
