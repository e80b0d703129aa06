"""The code that runs on the edge device, and that reads recordings and bundles.

Start at `pipeline`, which is the one route from samples to alerts. It joins a `monitor`, made of `signal`, `features`
and `inference`, to the policy in `alerts`. `thresholds` decide what a driver hears, `records` are what comes out, and
`service` runs it all unattended.
"""

import os

__version__ = "0.2.0"

# Every package that loads onnxruntime imports this one first. From 1.29 on it reports usage unless told not to.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
