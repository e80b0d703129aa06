"""From raw samples to eye events, signal quality and 8 s windows. No clock and no I/O."""
