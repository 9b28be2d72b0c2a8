"""Choosing features, channels or rows, each way with a table that shows why."""
