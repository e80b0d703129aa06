"""Running a device for `run` and `demo`, and telling its owner what is wrong. Start at `device`."""
