"""Detectors of muscle activity, and the stage that runs one over a signal."""
