"""Pictures of every kind of stream, with matplotlib."""
