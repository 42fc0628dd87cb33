"""The SQLite file: writing events, reading them back, and recovery."""
