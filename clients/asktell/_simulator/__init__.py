"""Evaluating candidates with a user's executable.

`settings` turns an [evaluator] table into a `Simulator`, which evaluates one point.
`runner` keeps several of them busy.
"""
