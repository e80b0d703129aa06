"""Lab Streaming Layer (LSL) input. Importing this package does not need pylsl, which is an extra.

`_inlet` finds and reads a stream, and `_headset` presents it as a headset.
"""

from firmware_bridge.lsl._headset import Choice, StreamHeadset
from firmware_bridge.lsl._inlet import MISSING, is_installed, pylsl

__all__ = ["MISSING", "Choice", "StreamHeadset", "is_installed", "pylsl"]
