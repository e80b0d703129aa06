"""The simulated drive of `vigil demo`: its `script`, and its `telling` in a terminal."""
