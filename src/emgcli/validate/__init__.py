"""Splits, cross-validation, metrics and feature selection."""
