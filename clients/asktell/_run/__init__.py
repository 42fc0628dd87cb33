"""A server, a study and workers in one call: `minimize` and `run`."""
