"""Finding and reading the table in a text file."""
