"""Formats, and parts of formats, that have no public reader. Start at `detect`, which tells them apart."""
