"""Restore blurred, noisy images under the model g = s(Hf) + n."""

__version__ = "1.0.0"
