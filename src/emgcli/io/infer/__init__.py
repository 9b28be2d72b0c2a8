"""From a table to a signal: which column is what, the clock and the sampling rate."""
