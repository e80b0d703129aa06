"""Telling people where things are: the page's `addresses`, and the electrodes' `places`."""
