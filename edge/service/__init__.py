"""Running unattended: the config, the working loop, the log, and systemd."""
