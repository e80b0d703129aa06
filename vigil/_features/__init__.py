"""`vigil features` and `vigil.features`: the `windows` of any data, as `files` or as `columns`."""
