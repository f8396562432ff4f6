"""Train the prior for volumes, which is mapctl/priors/volume.onnx."""
