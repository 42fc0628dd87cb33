"""A blocking connection that rides out a server's restart."""

import contextlib
import os
import queue
import time
import weakref
from collections.abc import Iterator
from typing import Any, TypeVar

import grpc

from asktell._endpoint import Endpoint, Link, Outage
from asktell._handle import Steps
from asktell._keeper import Keeper
from asktell_proto.v1 import asktell_pb2 as pb

T = TypeVar("T")


class Connection:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.keeper = Keeper(endpoint, is_blocking=True)
        self.link = Link(endpoint)
        self.owned = contextlib.ExitStack()  # what ends with the connection: an embedded server
        # This also runs if nobody closes it, when it is collected or the interpreter exits.
        self._finish = weakref.finalize(self, _finish, os.getpid(), self.keeper, self.owned)

    def run(self, steps: Steps[T], patience: float | None = None) -> T:
        response = None
        while True:
            try:
                method, request = steps.send(response)
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]
            response = self.call(method, request, patience)

    def call(self, method: str, request: Any, patience: float | None = None) -> Any:
        outage = Outage(self.endpoint, patience)
        while True:
            try:
                return getattr(self.link.stub(), method)(request, **outage.call_options)
            except grpc.RpcError as error:
                time.sleep(outage.pause_after(error))

    def watch(self, request: pb.WatchStudyRequest) -> Iterator[pb.Status]:
        outage = Outage(self.endpoint)
        while True:
            stream = self.link.stub().WatchStudy(request, metadata=self.endpoint.metadata)
            try:
                for status in stream:
                    outage = Outage(self.endpoint)
                    yield status
                return
            except grpc.RpcError as error:
                time.sleep(outage.pause_after(error))
            finally:
                stream.cancel()

    def report(self, study: str) -> bytes:
        outage = Outage(self.endpoint)
        while True:
            try:
                pieces = self.link.stub().GetReport(pb.GetReportRequest(study=study), **outage.call_options)
                return b"".join(piece.html for piece in pieces)
            except grpc.RpcError as error:
                time.sleep(outage.pause_after(error))

    def close(self) -> None:
        self.link.close()
        self._finish()


def _finish(pid: int, keeper: Keeper, owned: contextlib.ExitStack) -> None:
    if os.getpid() == pid:  # a forked child owns none of it
        with owned:
            keeper.close()


class ExchangeStream:
    """Opened on first use, and again after each break."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._requests: queue.SimpleQueue[pb.ExchangeRequest | None] = queue.SimpleQueue()
        self._responses: Any = None

    def exchange(self, request: pb.ExchangeRequest) -> pb.ExchangeResponse:
        endpoint = self._connection.endpoint
        outage = Outage(endpoint)
        while True:
            if self._responses is None:
                self._requests = queue.SimpleQueue()
                requests = iter(self._requests.get, None)
                self._responses = self._connection.link.stub().Exchange(requests, metadata=endpoint.metadata)
            self._requests.put(request)
            try:
                return next(self._responses)  # type: ignore[no-any-return]
            except grpc.RpcError as error:
                self.close()
                time.sleep(outage.pause_after(error))

    def close(self) -> None:
        if self._responses is not None:
            self._requests.put(None)
            self._responses.cancel()
            self._responses = None
