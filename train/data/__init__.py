"""Data sets of labelled drives: SEED-VIG, a manifest of raw recordings, or an epoch file.

Start at `loading`, which opens any of them. Each gives a list of `drive.Drive`.
"""
