"""Hardware drivers for headsets and alert outputs. This package imports nothing else of ours.

Start at `headset`, which keeps a `session` with a board open and puts its samples on a `timeline`. The buzzer, the
speaker, the serial line and MQTT are in `outputs`.
"""
