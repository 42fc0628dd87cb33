"""Tables in a simulator's files: finding them, and from their columns to outputs and residuals."""
