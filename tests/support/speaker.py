"""An ALSA device that writes what it is played to a file."""

import numpy as np

from firmware_bridge.outputs.sound import RATE

ASOUNDRC = """
pcm.!default {{ type file; slave.pcm {{ type null }}; file "{folder}/heard.raw"; truncate false; format raw }}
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
        """Of each clip that is not silent."""
        return [found for clip in self.clips() if (found := rhythm(clip))]


def rhythm(samples, rate=RATE):
    """The first beep's seconds, those from its start to the next one's (or None), and the number of beeps."""
    loud = np.flatnonzero(np.abs(samples) > 0.01)
    if not len(loud):
        return None
    breaks = np.flatnonzero(np.diff(loud) > 0.01 * rate)
    starts, ends = loud[np.r_[0, breaks + 1]] / rate, loud[np.r_[breaks, -1]] / rate
    return round(ends[0] - starts[0], 2), round(starts[1] - starts[0], 2) if len(breaks) else None, len(starts)
