"""One file per classifier: how it is fitted, how it decides, and how its stored arrays are checked."""
