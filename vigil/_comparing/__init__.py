"""Several models on the same folds. Start at `command`; a `plan` is one model, which `train` uses too."""
