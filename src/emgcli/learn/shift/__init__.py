"""Following a sensor into a new session: electrode shift, calibration and adaptation."""
