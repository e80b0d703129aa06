"""Train a small PyTorch network on the waveform, and save it as ONNX: `python examples/own_cnn.py DATA.npz OUT.onnx`.

`vigil features --inputs waveform` writes the data. The last person is left out of training, to give a fair score.
"""

import sys
import warnings

import numpy as np
import torch
from torch import nn

data = np.load(sys.argv[1])
inputs = torch.from_numpy(data["inputs"])  # (windows, channels, samples) in uV
labels = torch.from_numpy(data["labels"]).float()[:, None]
is_test = torch.from_numpy(data["subjects"] == data["subjects"][-1])

torch.manual_seed(0)
network = nn.Sequential(
    nn.Conv1d(inputs.shape[1], 8, kernel_size=17, stride=2),
    nn.BatchNorm1d(8),
    nn.ReLU(),
    nn.MaxPool1d(4),
    nn.Conv1d(8, 16, kernel_size=9, padding=4),
    nn.BatchNorm1d(16),
    nn.ReLU(),
    nn.AdaptiveAvgPool1d(1),
    nn.Flatten(),
    nn.Linear(16, 1),
    nn.Sigmoid(),  # Vigil needs PERCLOS, from 0 to 1.
)
optimizer = torch.optim.Adam(network.parameters(), lr=0.01)
training = torch.nonzero(~is_test)[:, 0]
for _ in range(150):
    batch = training[torch.randint(len(training), (32,))]
    optimizer.zero_grad()
    nn.functional.mse_loss(network(inputs[batch]), labels[batch]).backward()
    optimizer.step()

network.eval()
with torch.no_grad():
    error = nn.functional.mse_loss(network(inputs[is_test]), labels[is_test]).sqrt()
print(f"RMSE {error:.3f} on the person who was left out")

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # The older exporter needs no other package, and says that it is older.
    torch.onnx.export(network, (inputs[:1],), sys.argv[2], dynamo=False)
