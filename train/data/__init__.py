"""Labelled drives, from SEED-VIG or from a manifest of raw recordings."""
