"""Bytes and their containers: look-ahead, gzip, ZIP, NPY and the CSV cell."""
