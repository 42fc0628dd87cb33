"""Calls on a `Service` in the test's own process."""

import asyncio

from asktell_proto.v1 import asktell_pb2 as pb


async def create(service, name="s", **settings):
    parameters = [pb.Parameter(name=letter, real=pb.RealRange(low=0, high=1)) for letter in "ab"]
    settings = {"parameters": parameters, "algorithm": "random", "seed": 1, **settings}
    await service.create_study(pb.CreateStudyRequest(definition=pb.Definition(name=name, **settings)))
    return service.find(name).study


async def ask(service, name="s", **fields):
    return (await service.ask(pb.AskRequest(study=name, **fields))).ids[:]


async def tell(service, ids, name="s"):
    """Each trial's value is its id."""
    return (await service.tell(pb.TellRequest(study=name, ids=ids, values=ids))).outcomes[:]


async def status(service, name="s"):
    return (await service.get_study(pb.GetStudyRequest(study=name))).status


async def until(condition):
    while not condition():  # noqa: ASYNC110, for conditions that other threads bring about
        await asyncio.sleep(0.005)
