"""Fitting, inference, splits, selection, calibration and scores."""
