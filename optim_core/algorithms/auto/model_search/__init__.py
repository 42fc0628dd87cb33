"""For expensive evaluations: each candidate is the best that models of all outputs can find."""
