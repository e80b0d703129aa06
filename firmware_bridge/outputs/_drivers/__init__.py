"""What the system offers the outputs: sound through `alsa` and its `players`, and pins through `gpiochip`."""
