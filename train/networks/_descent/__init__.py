"""Gradient descent on one network: its `steps`, and the `augmentation` of their windows."""
