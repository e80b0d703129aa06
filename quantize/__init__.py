"""Int8 graphs, and the accuracy gate that they must pass. Start at `gate`."""
