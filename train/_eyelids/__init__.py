"""Training the eyelid tracker on real awake recordings, with closures staged into them. Start at `examples`."""
