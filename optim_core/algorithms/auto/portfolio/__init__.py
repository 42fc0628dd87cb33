"""For long searches: CMA-ES, BFGS and coordinate search, which share the pool by their progress."""
