"""ALSA devices that keep what they are played."""

import subprocess
from pathlib import Path

import numpy as np

from firmware_bridge.outputs.sound import RATE

ASOUNDRC = """
pcm.!default {{ type file; slave.pcm {{ type null }}; file "{folder}/heard.raw"; truncate false; format raw }}
"""
CLOCKED = """
pcm_type.clocked {{ lib "{folder}/clocked.so" }}
pcm.!default {{ type plug; slave.pcm {{ type clocked; folder "{folder}" }} }}
"""


class Speaker:
    """It is the default device for a process that has `environment`, until it is unplugged."""

    def __init__(self, folder):
        self.folder, self.environment = folder, {"ALSA_CONFIG_PATH": str(folder / "asound.conf")}
        folder.mkdir()
        self.plug_in()

    def plug_in(self):
        (self.folder / "asound.conf").write_text(ASOUNDRC.format(folder=self.folder))

    def unplug(self):
        (self.folder / "asound.conf").write_text("")

    def clips(self):
        """The samples, from -1 to 1, of each time that it was opened. ALSA numbers the files."""
        return [np.fromfile(path, np.int16) / 2**15 for path in sorted(self.folder.glob("heard.raw*"))]

    def rhythms(self):
        """Of each sound that it has played."""
        return [found for clip in self.clips() for found in rhythms(clip)]


class SleepingSpeaker(Speaker):
    """A Bluetooth speaker as its users describe one, which plays by a clock of its own.

    It is asleep when it is opened, and after a silence. It then loses a second of sound, the most that is reported.
    Real ones wait longer before they sleep.
    """

    SLEEPS_AFTER_SECONDS, WAKING_SECONDS, SILENCE = 2.0, 1.0, 10 ** (-60 / 20)

    def __init__(self, folder, compiler="gcc"):
        super().__init__(folder)
        source = Path(__file__).with_name("clocked_device.c")
        subprocess.run([compiler, "-shared", "-fPIC", "-o", folder / "clocked.so", source, "-lasound"], check=True)

    def plug_in(self):
        (self.folder / "asound.conf").write_text(CLOCKED.format(folder=self.folder))

    def openings(self):
        """For each, the monotonic time and the samples of each run without a gap."""
        found = {}
        for path in sorted(self.folder.glob("*.started")):
            if text := path.read_text():
                samples = np.fromfile(path.with_suffix(".raw"), np.int16) / 2**15
                found.setdefault(path.name.partition("-")[0], []).append((float(text), samples))
        return list(found.values())

    def clips(self):
        """What was heard. A gap that a busy machine made is left out, and does not count towards a sleep."""
        return [self._heard(np.concatenate([samples for _, samples in runs])) for runs in self.openings()]

    def sent_until(self):
        """The time at which the last sample so far is due."""
        start, samples = self.openings()[-1][-1]
        return start + len(samples) / RATE

    def _heard(self, samples):
        signal = np.flatnonzero(np.abs(samples) > self.SILENCE)
        for waking in signal[np.diff(signal, prepend=-np.inf) > self.SLEEPS_AFTER_SECONDS * RATE]:
            samples[waking : waking + round(self.WAKING_SECONDS * RATE)] = 0
        return samples


def beeps_in(samples, rate=RATE):
    """The start of each, and its length, in seconds."""
    loud = np.flatnonzero(np.abs(samples) > 0.01)
    breaks = np.flatnonzero(np.diff(loud) > 0.01 * rate)
    edges = zip(loud[np.r_[0, breaks + 1]], loud[np.r_[breaks, -1]], strict=True) if len(loud) else ()
    return [(float(start / rate), round(float(end - start) / rate, 2)) for start, end in edges]


def rhythms(samples):
    """The `rhythm` of each run of like beeps at an even pace."""
    runs = []
    for start, length in beeps_in(samples):
        last, starts = runs[-1] if runs else (None, [])
        if length == last and (len(starts) < 2 or abs(start - starts[-1] - (starts[1] - starts[0])) < 0.005):
            starts.append(start)
        else:
            runs.append((length, [start]))
    return [(length, round(at[1] - at[0], 2) if at[1:] else None, len(at)) for length, at in runs]


def rhythm(samples, rate=RATE):
    """The first beep's seconds, those from its start to the next one's (or None), and the number of beeps."""
    if not (beeps := beeps_in(samples, rate)):
        return None
    return beeps[0][1], round(beeps[1][0] - beeps[0][0], 2) if beeps[1:] else None, len(beeps)
