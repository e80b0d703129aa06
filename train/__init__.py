"""Data sets, models and evaluation protocols. Desktop only."""
