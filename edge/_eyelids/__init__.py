"""The eyelid tracker: the probability that the eyes are shut, frame by frame, and the closures that follow from it.

Start at `tracker`. `frames` and `inputs` feed the `network`, and `closures` and `checks` act on its output.
"""
