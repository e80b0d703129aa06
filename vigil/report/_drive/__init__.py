"""The parts of a drive's section: its `traces`, and the `moments` that a person should judge. Start at `section`.

The `overview` is a table of several drives.
"""
