"""The convolutional networks, which need torch. train/models/cnn.py imports them when needed. Start at `network`."""
