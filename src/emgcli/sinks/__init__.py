"""Where commands go, and the fail-safe sender that drives them."""
