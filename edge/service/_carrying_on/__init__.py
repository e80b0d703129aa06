"""What a start takes over from the run before: its alert in `restart`, and its missing summary in `recovery`."""
