"""Terminal and systemd front end of `vigil run` and `vigil demo`. Start at `device`."""
