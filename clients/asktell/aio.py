"""The asyncio client. It mirrors the blocking one: `async with asktell.aio.connect(address) as client`."""

import asyncio
import contextlib
import functools
import inspect
import os
import weakref
from collections.abc import AsyncIterator, Callable, Coroutine, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

import grpc

from asktell._client.blocking import SHUTDOWN_SECONDS
from asktell._errors import AsktellError
from asktell._study import operations as _operations
from asktell._study.held_trials import Steps
from asktell._study.operations import StudyOperations
from asktell._study.records import Added, Batch, Status, Trial, read_status
from asktell._tables.columns import dataframe
from asktell._tables.warm_start import warm_start
from asktell._transport.endpoint import PATIENCE_SECONDS, Address, Endpoint, Link, Retries, Tls
from asktell._transport.lease_heartbeat import Heartbeat
from asktell._workers.function import Objective, Shift
from asktell_proto.settings.definition import Settings
from asktell_proto.v1 import asktell_pb2 as pb

__all__ = ["Client", "Study", "connect"]

P = ParamSpec("P")
T = TypeVar("T")


def _awaitable(
    operation: Callable[Concatenate[StudyOperations, P], Steps[T]],
) -> Callable[Concatenate["Study", P], Coroutine[Any, Any, T]]:
    @functools.wraps(operation, assigned=("__name__", "__qualname__", "__doc__"))
    async def method(study: "Study", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await study._client._run(operation(study._operations, *args, **kwargs))

    return method


class Study:
    """As `asktell.Study`."""

    def __init__(self, client: "Client", operations: StudyOperations) -> None:
        self.name = operations.name
        self._client = client
        self._operations = operations

    ask = _awaitable(StudyOperations.ask)
    ask_batch = _awaitable(StudyOperations.ask_batch)
    tell = _awaitable(StudyOperations.tell)
    tell_batch = _awaitable(StudyOperations.tell_batch)
    fail = _awaitable(StudyOperations.fail)
    release = _awaitable(StudyOperations.release)
    inject = _awaitable(StudyOperations.inject)
    enqueue = _awaitable(StudyOperations.enqueue)
    status = _awaitable(StudyOperations.status)
    best = _awaitable(StudyOperations.best)
    pareto = _awaitable(StudyOperations.pareto)
    pause = _awaitable(StudyOperations.pause)
    resume = _awaitable(StudyOperations.resume)
    stop = _awaitable(StudyOperations.stop)
    update = _awaitable(StudyOperations.update)
    delete = _awaitable(StudyOperations.delete)

    @property
    def definition(self) -> pb.Definition:
        return self._operations.definition

    def as_worker(self, name: str | None = None) -> "Study":
        return Study(self._client, self._operations.for_worker(name))

    async def trials(self) -> AsyncIterator[Trial]:
        after, more = 0, True
        while more:
            trials, more = await self._client._run(self._operations.page(after))
            for trial in trials:
                yield trial
                after = trial.id

    async def warm_start(self, source: "str | os.PathLike[str] | Study | Iterable[Trial]") -> Added:
        earlier = [trial async for trial in source.trials()] if isinstance(source, Study) else source
        return await self._client._run(warm_start(self._operations, earlier))

    async def to_dataframe(self) -> Any:
        return await self._client._run(dataframe(self._operations))

    async def watch(self, interval: float = 0.5) -> AsyncIterator[Status]:
        request = self._operations.watch_request(interval)
        endpoint = self._client._endpoint
        retries = Retries(endpoint)
        while True:
            stream = self._client._link.stub().WatchStudy(request, metadata=endpoint.metadata)
            try:
                async for status in stream:
                    retries = Retries(endpoint)
                    yield read_status(status)
                return
            except grpc.RpcError as error:
                await asyncio.sleep(retries.pause_after(error))
            finally:
                stream.cancel()

    async def work(
        self,
        f: Objective,
        *,
        batch: int | None = None,
        vectorized: bool = False,
        max_time: float | None = None,
    ) -> int:
        """As `asktell.Study.work`. A coroutine function is awaited, and any other runs in a thread.

        Gather several calls for several workers. Cancelling one hands its candidates back.
        """
        shift = Shift(self._operations.for_shift(), f, batch, vectorized, max_time, may_await=True)
        thread = ThreadPoolExecutor(1)  # the loop's own has only a few
        with contextlib.closing(_ExchangeStream(self._client)) as stream:
            try:
                while candidates := shift.receive(request := shift.request(), await stream.exchange(request)):
                    await _evaluate(shift, f, candidates, thread)
                    if surplus := shift.surplus():
                        await self._client._run(shift.operations.release(*surplus))
            except BaseException as error:
                stream.close()
                with contextlib.suppress(AsktellError):
                    await self._client._run(shift.part(error), SHUTDOWN_SECONDS)
                raise
            finally:
                thread.shutdown(wait=False)
        return shift.evaluated


class Client:
    """As `asktell.Client`. It connects when it is entered or awaited, and belongs to that event loop."""

    def __init__(self, endpoint: Endpoint, timeout: float | None) -> None:
        self._endpoint = endpoint
        self._timeout = endpoint.first_patience(timeout)
        self._heartbeat = Heartbeat(endpoint)
        weakref.finalize(self, self._heartbeat.close)  # in case nobody closes it
        self._link = Link(endpoint, grpc.aio)

    @property
    def address(self) -> str:
        return self._endpoint.address

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        try:
            await self._call("ListStudies", _operations.PING, self._timeout)
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    if not TYPE_CHECKING:

        def __enter__(self):
            raise TypeError("write `async with asktell.aio.connect()`, or use asktell.connect()")

        __exit__ = __enter__

    async def close(self) -> None:
        await asyncio.to_thread(self._heartbeat.close)
        await asyncio.gather(*self._link.close())

    async def create_study(self, name: str, *, update: bool = False, **settings: Unpack[Settings]) -> Study:
        described = await self._run(_operations.create_study(name, update, settings))
        return Study(self, StudyOperations(described, self._heartbeat, None))

    async def study(self, name: str, *, worker: str | None = None) -> Study:
        return Study(
            self, StudyOperations(await self._run(_operations.get_study(name)), self._heartbeat, worker)
        )

    async def studies(self) -> list[Status]:
        return await self._run(_operations.list_studies())

    async def _run(self, steps: Steps[T], patience: float | None = None) -> T:
        response = None
        while True:
            try:
                method, request = steps.send(response)
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]
            response = await self._call(method, request, patience)

    async def _call(self, method: str, request: Any, patience: float | None) -> Any:
        retries = Retries(self._endpoint, patience)
        while True:
            try:
                return await getattr(self._link.stub(), method)(request, **retries.call_options)
            except grpc.RpcError as error:
                await asyncio.sleep(retries.pause_after(error))


def connect(
    address: Address = None,
    *,
    token: str | None = None,
    tls: Tls | None = None,
    timeout: float | None = None,
    patience: float = PATIENCE_SECONDS,
) -> Client:
    """As `asktell.connect`. Use the result with `async with`, or await it."""
    return Client(Endpoint.resolve(address, token, tls, patience), timeout)


class _ExchangeStream:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._call: Any = None

    async def exchange(self, request: pb.ExchangeRequest) -> pb.ExchangeResponse:
        retries = Retries(self._client._endpoint)
        while True:
            self._call = self._call or self._client._link.stub().Exchange(**retries.call_options)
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


async def _evaluate(shift: Shift, f: Objective, batch: Batch, thread: ThreadPoolExecutor) -> None:
    def call(argument: Any) -> Any:
        try:
            return f(argument)
        except StopIteration as error:  # a future cannot carry it
            raise RuntimeError("the objective raised StopIteration") from error

    is_coroutine = inspect.iscoroutinefunction(f)
    for trials, argument in shift.calls(batch):
        try:
            result = f(argument) if is_coroutine else await asyncio.wrap_future(thread.submit(call, argument))
            result = await result if inspect.isawaitable(result) else result
        except Exception as error:
            shift.record_exception(trials, error)
        else:
            shift.record(trials, result)
