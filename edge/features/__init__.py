"""The features of a window, and the making of a model's inputs from them.

Start at `recipe`, which says what a model takes. `columns` names the measurements, and `stream` follows a drive.
"""
