"""The eyelid tracker: the probability that the eyes are shut, frame by frame, and the closures that follow from it."""
