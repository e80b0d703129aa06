"""From a config to the pipeline's samples, and watching the headset's `roles` and `battery`. Start at `source`."""
