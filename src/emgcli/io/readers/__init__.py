"""Other programs' binary formats, one file each."""
