"""One file per regressor. Each takes standardised rows and targets, and gives rows x targets."""
