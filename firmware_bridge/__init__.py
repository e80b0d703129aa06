"""Hardware: BrainFlow boards, and their samples put on a time line."""
