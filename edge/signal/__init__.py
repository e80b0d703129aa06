"""The signal path, from raw samples to eye events, signal quality and 8 s windows. It has no clock and no I/O.

Start at `path`. It combines the channels by their `montage`, judges their `quality`, and finds the `eye_events`.
"""
