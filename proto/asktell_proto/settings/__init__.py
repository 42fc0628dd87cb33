"""A study's settings, in the one vocabulary of Python, study files and HTTP. Start at `definition.define`."""
