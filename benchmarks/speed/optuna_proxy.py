"""Optuna over its gRPC proxy, with its quickest durable storage and its cheapest sampler."""

import socket
import sys
import time
import warnings

import numpy as np
import optuna
from load import DIM, Measured, helper_server, objective

warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
optuna.logging.set_verbosity(optuna.logging.ERROR)


def measure(seconds: float) -> Measured:
    with helper_server("optuna_proxy.py") as port:
        storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=int(port))
        storage.wait_server_ready(60)
        study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))
        space = {f"x{i}": optuna.distributions.FloatDistribution(-5, 5) for i in range(DIM)}
        measured = Measured()
        while measured.seconds < seconds:
            started = time.perf_counter()
            trial = study.ask(space)
            study.tell(trial, float(objective(np.array(list(trial.params.values())))))
            measured.latencies.append(time.perf_counter() - started)
            measured.seconds += measured.latencies[-1]
            measured.evaluations += 1
        storage.close()
    return measured


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as probe:
        free_port = probe.getsockname()[1]
    print(free_port, flush=True)
    journal = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(sys.argv[1]))
    optuna.storages.run_grpc_proxy_server(journal, host="127.0.0.1", port=free_port)
