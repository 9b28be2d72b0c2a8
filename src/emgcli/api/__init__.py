"""The public Python functions. Their names and arguments are kept from release to release; see docs/python.md."""
