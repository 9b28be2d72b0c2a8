"""Filters, windows and segmenters: stream in, stream out."""
