"""Trials as tables: export, and warm starts from files."""
