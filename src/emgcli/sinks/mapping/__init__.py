"""From rows to commands: labels, numbers and templates. It knows of no clock and no sink."""
