"""Generator of docs/models.md: `python -m benchmarks.models DATA`. With `--resume`, finished measurements are kept."""
