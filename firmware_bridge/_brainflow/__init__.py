"""Helpers around BrainFlow's library: its `driver_log`, and a `file_player` for where it does not load."""
