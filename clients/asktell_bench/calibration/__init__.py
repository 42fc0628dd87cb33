"""Problems in which a model is fitted to data, and runs on them."""
