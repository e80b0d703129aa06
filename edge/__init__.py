"""What runs on the device: signal path, features, inference, and reading recordings and bundles."""

import os

# Every package that loads onnxruntime imports this one first. From 1.29 on it reports usage unless told not to.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
