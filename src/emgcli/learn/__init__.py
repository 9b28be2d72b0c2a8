"""Training, the recipe, prediction and calibration."""
