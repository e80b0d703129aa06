"""What the eyes really did, from a table or from a recording's own notes, and whether that fits the recording.

Every command starts at `finding.find_labels`, and then calls `fitting.fit` once it knows the recording's length.
"""
