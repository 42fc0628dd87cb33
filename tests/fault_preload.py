"""What the fault run's processes start with. Loading it anew in each would take most of the run."""

import gc

import asktell._client.blocking  # noqa: F401
import asktell_server.server  # noqa: F401
from optim_core.space import Space
from optim_core.warmup import warm_up

for algorithm in ("de", "random"):
    warm_up(Space.box([0, 0], [1, 1], True), algorithm, {})
warm_up(Space.box([0, 0], [1, 1], True), "de", {}, with_rules=True)
gc.freeze()
