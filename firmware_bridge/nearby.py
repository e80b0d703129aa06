"""Discovery of the Muses and LSL streams that are in reach."""

from firmware_bridge._muse.bluetooth import NOT_FOUND, bands_in_range
from firmware_bridge.lsl._inlet import describe_stream, streams_in_reach, why_no_signal

__all__ = ["NOT_FOUND", "bands_in_range", "describe_stream", "streams_in_reach", "why_no_signal"]
