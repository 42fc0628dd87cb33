"""What the processes that we start inherit."""

import os
import sys

from asktell_proto.transport import TOKEN_VARIABLE


def usable_cpus() -> int:
    """A batch job's allocation, which may be far less than the machine."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # Not every site binds a job to its cores.
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return max(1, min(allowed, int(granted))) if granted.isdecimal() else allowed


def child_environment(threads: int) -> dict[str, str]:
    """For a process of ours. Numerical libraries would otherwise each start a thread per core."""
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
    # An objective may fork, and its children do not use our channels.
    limits["GRPC_ENABLE_FORK_SUPPORT"] = "0"
    inherited = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
    return limits | inherited | ({"PYTHONUTF8": "1"} if sys.flags.utf8_mode else {})
