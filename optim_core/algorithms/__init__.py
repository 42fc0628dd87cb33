"""One module or package per family of algorithms. `optim_core.registry` names them."""
