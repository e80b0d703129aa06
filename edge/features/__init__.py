"""What is measured on a window, and how a model's inputs are made from it.

Start at `recipe`, which says what a model takes. `columns` names the measurements, and `stream` follows a drive.
"""
