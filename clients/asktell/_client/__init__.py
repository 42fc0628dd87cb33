"""The blocking client, its embedded server and its progress display."""
