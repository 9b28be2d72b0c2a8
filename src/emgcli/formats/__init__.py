"""Other people's files, one reader each."""
