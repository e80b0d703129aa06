"""The models. Each is one entry in registry.py."""
