"""Export of a trained model as a bundle.

Start at `bundling`. Every graph is made in ONNX first, and `to_tflite` lowers it. `shipped` rebuilds our own bundle.
"""
