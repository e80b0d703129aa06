"""The live page, for fitting the headset, calibrating, and hearing the alerts on a phone."""
