"""Reading Lab Streaming Layer's streams. Importing this does not need pylsl, which is an extra."""

from firmware_bridge.lsl._headset import Choice, StreamHeadset
from firmware_bridge.lsl._inlet import MISSING, is_installed, pylsl

__all__ = ["MISSING", "Choice", "StreamHeadset", "is_installed", "pylsl"]
