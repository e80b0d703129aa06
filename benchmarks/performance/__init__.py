"""Benchmarks of speed and memory, given as ratios within one run."""
