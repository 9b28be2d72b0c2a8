"""Property tests of composed pipelines. `usages.py` is the table that a new command or flag must join."""
