"""`--model eyelids`: the eyelid tracker in `vigil train` and `vigil evaluate`. Both start from a `job`."""

NAME = "eyelids"
