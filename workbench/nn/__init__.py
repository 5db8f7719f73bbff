"""Torch layers, one network per file, and the training loop."""
