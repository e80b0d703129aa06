"""Hardware: headsets in, and `outputs` out. It imports nothing else of ours.

Start at `headset`, which keeps a `session` with a board open, and puts its samples on a `timeline`.
"""
