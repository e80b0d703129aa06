"""What the clocks of a recording say: its rate, jumps in time, and rows that were written twice. Start at `rate`."""
