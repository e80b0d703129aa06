"""The live page, for fitting the headset."""
