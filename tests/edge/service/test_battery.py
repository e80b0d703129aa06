from edge.service.loop import BatteryMonitor
from firmware_bridge.outputs.patterns import CUES, sound_for
from firmware_bridge.outputs.update import State

CALM = State(signal="ok")


def count_sounds(monitor, percents, state=CALM):
    """Count the low-battery sounds over twenty heartbeats at each charge."""
    count = 0
    for percent in percents:
        for _ in range(20):
            monitor.status(percent, state)
            count += monitor.is_due_to_sound(state)
    return count


def test_it_is_told_at_the_start_and_sounds_once_until_it_has_been_charged(caplog):
    caplog.set_level("INFO")
    monitor = BatteryMonitor()
    assert (count_sounds(monitor, [None, 80, 21]), caplog.messages) == (0, ["The headset's battery is at 80%."])
    assert [count_sounds(monitor, percents) for percents in ([20], [21, 19, None, 9, 4], [100, 15])] == [1, 0, 1]


def test_its_sound_waits_for_an_alert_or_a_pause_but_not_for_an_advisory():
    monitor, tired = BatteryMonitor(), State(signal="ok", level="advisory", cause="tired")
    for level, cause in (("critical", "eyes_shut"), ("advisory", "check"), ("fault", "paused")):
        assert count_sounds(monitor, [15], State(signal="ok", level=level, cause=cause)) == 0
    assert (monitor.is_due_to_sound(tired), count_sounds(monitor, [15], tired)) == (False, 1)
    assert sound_for(tired, State(level="advisory", cause="tired", cue="battery")) == CUES["battery"]
