"""Where a live signal comes from, and the session that records it."""
