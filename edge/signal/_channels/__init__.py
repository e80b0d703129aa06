"""What is known of each channel: its place in `sites`, its `analysis` in a window, and the `spares` for a bad one."""
