"""Designs of experiments: points that cover the space, whatever their results."""
