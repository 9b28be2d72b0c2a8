"""One thin module per command: parse flags, call the library, write."""
