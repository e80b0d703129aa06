"""The Muses and the LSL streams that are in reach now."""

from firmware_bridge._lsl.inlet import describe_stream, streams_in_reach, why_no_signal
from firmware_bridge._muse.finding import NOT_FOUND, bands_in_range

__all__ = ["NOT_FOUND", "bands_in_range", "describe_stream", "streams_in_reach", "why_no_signal"]
