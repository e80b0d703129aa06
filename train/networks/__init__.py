"""The convolutional networks. Only these modules import torch, and train/models/cnn.py imports them when needed."""
