"""The parts of `vigil validate`: its run `on_data`, which plays `drives` and any `rival` bundle, and the `cost`."""
