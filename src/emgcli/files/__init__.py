"""Where streams come from and go to: files, pipes and the terminal."""
