"""What is measured on a window, and how a model's inputs are made from it."""
