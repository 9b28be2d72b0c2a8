"""What every reader gives, and what the user can say about a file."""
