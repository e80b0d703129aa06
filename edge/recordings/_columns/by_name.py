"""What a file says of its columns: in their names, or in a header that lists its sensors."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress

from edge.recordings._reading.account import Role
from edge.signal._channels.sites import is_about_a_site, site_of

_ELECTRODE = re.compile(r"(eeg|eog|exg)([ ._-]*(ch(annel)?)?[ ._-]*\d+)?|ch(an(nel)?)?[ ._-]*\d+", re.IGNORECASE)
_OTHER_SENSOR = re.compile(
    r"(?<![a-z])(e[ck]g|emg|eda|gsr|ppg|bvp|spo2|pulse|heart|resp|temp|acc|gyr|mag|imu|mocap|motion|batt|audio|gaze)",
    re.IGNORECASE,
)
_MADE_UP = re.compile(r"(\w+[._ ])?interpolated", re.IGNORECASE)
_UNSET_PORT = "RAW"


def role_named(label: str) -> Role | None:
    """None where the name says nothing."""
    if site_of(label).is_known or _ELECTRODE.fullmatch(label):
        return "electrode"
    if flags_made_up_rows(label):
        return "marker"
    return "other" if is_about_a_site(label) or is_other_sensor(label) else None


def is_other_sensor(name: str) -> bool:
    return bool(_OTHER_SENSOR.search(name))


def flags_made_up_rows(label: str) -> bool:
    """Emotiv's programs fill in lost samples, and say so in such a column."""
    return bool(_MADE_UP.fullmatch(label))


def made_up_flag(labels: Sequence[str]) -> list[int]:
    """The place of such a column among those labels, as a list of one or none."""
    return [place for place, label in enumerate(labels) if flags_made_up_rows(label)][:1]


def other_sensors_noted(notes: Sequence[str], width: int) -> dict[int, str]:
    """The name of each column, from 0, that an OpenSignals header gives to something other than EEG or EOG.

    A port whose sensor was not set may hold either, and counts as empty only beside one that was set to either.
    """
    sensors = _sensors(notes)
    if len(sensors) != width:
        return {}
    ours = [column for column, sensor in enumerate(sensors) if re.match(r"E[EO]G", sensor)]
    ours = ours or [column for column, sensor in enumerate(sensors) if sensor == _UNSET_PORT]
    return {column: f"{sensor} sensor" for column, sensor in enumerate(sensors) if sensor and column not in ours}


def _sensors(notes: Sequence[str]) -> list[str]:
    """Each column's, or "" for one that is no analogue port. Several devices write side by side."""
    for note in notes:
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            sensors = []
            for device in sorted(json.loads(note.lstrip("# ")).values(), key=lambda each: each.get("position", 0)):
                at_port = dict(zip(device["label"], device["sensor"], strict=True))
                sensors += [str(at_port.get(column, "")).upper() for column in device["column"]]
            return sensors
    return []
