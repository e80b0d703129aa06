"""From raw samples to eye events, signal quality and 8 s windows. No clock and no I/O.

Start at `path`. It combines the channels by their `montage`, judges their `quality`, and finds the `eye_events`.
"""
