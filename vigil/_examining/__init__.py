"""Finding things out: how a `recording` is read, how good the `alerts` were, and which headsets a `scan` finds."""
