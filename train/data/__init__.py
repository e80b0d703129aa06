"""Labelled drives, from SEED-VIG or from a manifest of raw recordings.

Start at `loading`, which opens any of them. Each gives a list of `drive`s.
"""
