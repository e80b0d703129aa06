"""Comparison of several models on the same folds, for `vigil evaluate`. Start at `command`."""
