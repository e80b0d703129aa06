"""Telling people where things are: the page's `addresses` and `token`, and the electrodes' `places`."""
