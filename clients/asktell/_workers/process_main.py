"""A worker process. It tells its parent of its first failures, and at last sends True or an error."""

import contextlib
import os
import pickle
import signal
import sys
import threading
from multiprocessing.connection import Connection as Pipe

from asktell._errors import AsktellError
from asktell._study.operations import StudyOperations
from asktell._transport.connection import Connection
from asktell._workers.function import FunctionWork, work_in_this_thread
from asktell_proto.v1 import asktell_pb2 as pb


def _leave_with_parent(parent: int, pipe: Pipe) -> None:
    with contextlib.suppress(EOFError, OSError):
        while os.getppid() == parent and not pipe.poll(0.5):
            pass
    os.killpg(0, signal.SIGTERM)  # this process leads its own group


def main() -> None:
    pipe = Pipe(int(sys.argv.pop()))
    os.set_inheritable(pipe.fileno(), False)
    job = pipe.recv()
    threading.Thread(target=_leave_with_parent, args=[job["parent"], pipe], daemon=True).start()
    sys.path[:] = job["path"]
    try:
        try:
            f = pickle.loads(job["load"])()  # from our own parent, over a private pipe
        except Exception as error:
            raise AsktellError(
                f"a worker cannot load the objective: {type(error).__name__}: {error}"
            ) from None
        with contextlib.closing(Connection(job["endpoint"])) as connection:
            operations = StudyOperations(
                pb.Study.FromString(job["study"]), connection.heartbeat, job["worker"]
            )
            operations.failures.show = lambda trial, message: pipe.send((trial, message))
            work = FunctionWork(operations, **job["options"])
            work.declares = job["declares"]
            work_in_this_thread(connection, work, f)
    except AsktellError as error:
        pipe.send(error)
    else:
        pipe.send(True)


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        main()
