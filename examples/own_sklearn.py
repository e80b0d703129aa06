"""Fit a scikit-learn model to features, and save it as ONNX: `python examples/own_sklearn.py DATA.npz OUT.onnx`.

`vigil features --inputs portable` writes the data. A regression can overshoot 0 to 1, so export it with `--clip`.
"""

import sys
from pathlib import Path

import numpy as np
from skl2onnx import to_onnx
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

data = np.load(sys.argv[1])
inputs, labels = data["inputs"], data["labels"]

model = make_pipeline(StandardScaler(), Ridge(alpha=10))
scores = cross_val_score(
    model, inputs, labels, groups=data["subjects"], cv=LeaveOneGroupOut(), scoring="neg_root_mean_squared_error"
)
print(f"RMSE {-scores.mean():.3f} with each person left out in turn")

Path(sys.argv[2]).write_bytes(to_onnx(model.fit(inputs, labels), inputs[:1]).SerializeToString())
