"""The work of `vigil score`. Start at `one`, which scores one recording.

`finding` lists a folder's recordings, `many` scores them in parallel, `logs` reads a device's logs, and `events` writes
the table of eye events.
"""
