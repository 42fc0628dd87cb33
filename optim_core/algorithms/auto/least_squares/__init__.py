"""`auto` with residuals: an asynchronous, derivative-free Gauss-Newton method with restarts."""
