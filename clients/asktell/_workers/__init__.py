"""Evaluating candidates: in this thread, in processes, or on an executor."""
