"""The models. Start at `base`, which says what a model is. Each is one entry in `registry`."""
