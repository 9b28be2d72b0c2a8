"""Surface EMG from recording to live control."""

__version__ = "1.0.0"
