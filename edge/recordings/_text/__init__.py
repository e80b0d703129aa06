"""From the characters of a text table to its numbers. Start at `rows`."""
