"""Front ends for models that take the signal itself, rather than features of it.

Start at `spec`, which says what a model takes. Most of the other modules are one decomposition each.
"""
