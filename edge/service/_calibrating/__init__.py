"""Calibrating on a running device. Start at `routines`, whose `result` becomes the `saved_profile`."""
