"""From a class per window to a command for a device."""
