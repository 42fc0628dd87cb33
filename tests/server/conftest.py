import asyncio

import pytest

from asktell_server.server import Settings, serving
from service_harness import Calls


@pytest.fixture
def in_process(tmp_path):
    """Runs `scenario(service)` with a real server in this process, whose parts a test can then reach."""

    async def main(scenario):
        async with serving(Settings(tmp_path / "studies.db", "127.0.0.1:0")) as running:
            return await asyncio.wait_for(scenario(running.service), 300)

    return lambda scenario: asyncio.run(main(scenario))


@pytest.fixture
def with_study(in_process):
    """Runs `scenario(s)` as it is defined, with the `Calls` of study "s". A second one finds a new server."""
    return lambda scenario: in_process(lambda service: scenario(Calls(service)))
