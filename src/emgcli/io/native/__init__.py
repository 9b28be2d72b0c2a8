"""emg's own NPZ, CSV and model file."""
