"""An ONNX model from elsewhere: `reading` it, `adapting` its ends to Vigil's, and `rewriting` it in fewer operators."""
