"""The Muses and the LSL streams that are in reach now."""

from firmware_bridge._muse.bluetooth import NOT_FOUND, bands_in_range
from firmware_bridge.lsl._inlet import describe_stream, streams_in_reach, why_no_signal

__all__ = ["NOT_FOUND", "bands_in_range", "describe_stream", "streams_in_reach", "why_no_signal"]
