"""The ways in which `vigil calibrate` makes a profile. `fit_test` is the main one, and `leading` sounds its cues."""
