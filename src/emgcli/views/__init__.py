"""What a person reads in the terminal: tables, reports, cues and the live view."""
