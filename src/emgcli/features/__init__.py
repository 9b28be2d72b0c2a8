"""The feature catalogue, and its extraction from a signal."""
