"""DNNSN's entrance layer. The paper can be read in two ways, `residual` and `linear`. Start at `learning`."""
