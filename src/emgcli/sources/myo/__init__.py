"""The Myo armband."""
