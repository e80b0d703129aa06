"""Scoring recordings: `finding` them, `one` at a time, and `many` at once. Start at `one`."""
