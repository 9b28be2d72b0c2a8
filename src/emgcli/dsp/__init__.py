"""Filters, resampling, sliding windows and signal quality."""
