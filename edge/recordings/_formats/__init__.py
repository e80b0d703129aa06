"""Formats, and parts of formats, that have no public reader."""
