"""The stream types, and emg's own NPZ and CSV."""
