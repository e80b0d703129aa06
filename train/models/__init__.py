"""The models. Start at `base`, which defines `Model`. Each model is one entry in `registry`."""
