"""The side of `vigil run` and `vigil demo` that faces a terminal or systemd. Start at `device`."""
