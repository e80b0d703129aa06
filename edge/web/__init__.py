"""The live page, for fitting the headset, calibrating, and seeing and hearing the alerts on a phone.

Start at `view`, which holds what the page shows. `server` sends that, and the files in page/.
"""
