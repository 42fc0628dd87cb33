"""The default: a search on models while results are few, then a portfolio."""
