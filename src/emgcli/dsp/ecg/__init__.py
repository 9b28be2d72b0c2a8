"""Removing a heartbeat (ECG) from EMG: `beats` finds each beat, and `subtraction` fits and subtracts it."""
