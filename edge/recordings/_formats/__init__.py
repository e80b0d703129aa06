"""Formats, and parts of formats, that have no public reader. Start at `kinds`, which tells them apart."""
