"""A whole drive: its `summary` from the records, and the `recovery` of one from the log after a power cut."""
