"""The limit: a grpc.aio server with asktell's messages and a FULL group commit, and nothing else."""

import asyncio
import sys
from collections.abc import AsyncIterator

import aiosqlite
import grpc
import numpy as np
from load import DIM

from asktell_proto.columns import write_doubles
from asktell_proto.v1 import asktell_pb2 as pb


async def serve(path: str) -> None:
    points = np.random.default_rng(1).uniform(-5, 5, (4096, DIM))
    waiting: list[tuple[bytes, bytes, asyncio.Future[None]]] = []
    has_work, loop = asyncio.Event(), asyncio.get_running_loop()

    async def exchange(requests: AsyncIterator[bytes], _: object) -> AsyncIterator[bytes]:
        async for raw in requests:
            request = pb.ExchangeRequest.FromString(raw)
            response, count = pb.ExchangeResponse(), request.ask.count
            response.tell.outcomes.extend([pb.OUTCOME_ACCEPTED] * len(request.tell.ids))
            response.ask.ids.extend(range(1, count + 1))
            write_doubles(response.ask, "x", points[:count])
            reply, committed = response.SerializeToString(), loop.create_future()
            waiting.append((raw, reply, committed))
            has_work.set()
            await committed
            yield reply

    server = grpc.aio.server()
    handlers = {"Exchange": grpc.stream_stream_rpc_method_handler(exchange)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("asktell.v1.AskTell", handlers)])
    async with aiosqlite.connect(path, isolation_level=None) as db:
        await db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (a, b)"
        )
        print(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}", flush=True)
        await server.start()
        while await has_work.wait():
            has_work.clear()
            group, waiting[:] = waiting[:], []
            blobs = [blob for told, asked, _ in group for blob in (told, asked)]
            await db.execute_fetchall(f"INSERT INTO log VALUES {', '.join(['(?, ?)'] * len(group))}", blobs)
            for *_, committed in group:
                if not committed.done():
                    committed.set_result(None)


asyncio.run(serve(sys.argv[1]))
