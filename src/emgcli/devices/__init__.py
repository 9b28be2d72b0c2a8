"""Sources and sinks of live data."""
