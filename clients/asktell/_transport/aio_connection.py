"""As `connection`, for asyncio. It belongs to the event loop in which it is first used."""

import asyncio
import contextlib
import weakref
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any, TypeVar

import grpc

from asktell._transport.connection import Steps
from asktell._transport.endpoint import Endpoint, Link, Retries
from asktell._transport.lease_heartbeat import Heartbeat
from asktell_proto.v1 import asktell_pb2 as pb

T = TypeVar("T")


class AioConnection:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.heartbeat = Heartbeat(endpoint)
        self.link = Link(endpoint, grpc.aio)
        weakref.finalize(self, self.heartbeat.close)  # in case nobody closes it

    async def run(
        self, steps: Steps[T], patience: float | None = None, **own: Callable[[Any], Awaitable[Any]]
    ) -> T:
        response = None
        while True:
            try:
                method, request = steps.send(response)
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]
            response = await (own[method](request) if method in own else self.call(method, request, patience))

    async def call(self, method: str, request: Any, patience: float | None) -> Any:
        retries = Retries(self.endpoint, patience)
        while True:
            try:
                return await getattr(self.link.stub(), method)(request, **retries.call_options)
            except grpc.RpcError as error:
                await asyncio.sleep(retries.pause_after(error))

    async def watch(self, request: pb.WatchStudyRequest) -> AsyncGenerator[pb.Status, None]:
        retries = Retries(self.endpoint)
        while True:
            stream = self.link.stub().WatchStudy(request, metadata=self.endpoint.metadata)
            try:
                async for status in stream:
                    retries = Retries(self.endpoint)
                    yield status
                return
            except grpc.RpcError as error:
                await asyncio.sleep(retries.pause_after(error))
            finally:
                stream.cancel()

    async def close(self) -> None:
        await asyncio.to_thread(self.heartbeat.close)
        await asyncio.gather(*self.link.close())


class AioExchangeStream:
    def __init__(self, connection: AioConnection) -> None:
        self._connection = connection
        self._call: Any = None

    async def exchange(self, request: pb.ExchangeRequest) -> pb.ExchangeResponse:
        retries = Retries(self._connection.endpoint)
        while True:
            self._call = self._call or self._connection.link.stub().Exchange(**retries.call_options)
            try:
                # A write to a broken stream fails without the reason, which the read then gives.
                with contextlib.suppress(asyncio.InvalidStateError, grpc.RpcError):
                    await self._call.write(request)
                return await self._call.read()  # type: ignore[no-any-return]
            except grpc.RpcError as error:
                self.close()
                await asyncio.sleep(retries.pause_after(error))

    def close(self) -> None:
        if self._call is not None:
            self._call.cancel()
            self._call = None
