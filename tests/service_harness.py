"""Calls on a `Service` in the test's own process."""

import asyncio
import re

import numpy as np

from asktell_proto.settings import definition
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import from_values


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


def define(name="s", **settings):
    """From the keywords of `create_study`."""
    return definition.define(name, {"algorithm": "random", "seed": 1, **settings})


class Calls:
    """One study's calls by name, with a request's fields as keywords: `await s.Exclude(ids=[3])`."""

    def __init__(self, service, name="s"):
        self.service, self.name = service, name

    def __getattr__(self, method):
        call = getattr(self.service, re.sub(r"(?<!^)(?=[A-Z])", "_", method).lower())
        return lambda **fields: call(getattr(pb, f"{method}Request")(study=self.name, **fields))

    @property
    def study(self):
        return self.service.find(self.name).study

    async def create(self, edit=False, **settings):
        request = pb.CreateStudyRequest(definition=define(self.name, **settings), edit=edit)
        return await self.service.create_study(request)

    async def edit(self, dry_run=False, **settings):
        """Returns the sentences."""
        request = pb.EditStudyRequest(definition=define(self.name, **settings), dry_run=dry_run)
        return (await self.service.edit_study(request)).changes[:]

    async def status(self):
        return await status(self.service, self.name)

    async def run(self, count, f):
        """Up to `count` trials, one at a time. `f` takes the parameters by name. Returns those of each."""
        evaluated = []
        while len(evaluated) < count and (asked := await self.Ask(wait_seconds=0, with_params=True)).ids:
            evaluated.append(params := from_values(asked.params[0].values))
            if self.study.definition.least_squares:
                await self.Tell(ids=asked.ids, residuals=[pb.Residuals(id=asked.ids[0], values=f(params))])
            else:
                await self.Tell(ids=asked.ids, values=np.atleast_1d(f(params)))
        return evaluated

    async def params(self):
        return [from_values(row.values) for row in (await self.ListTrials(with_params=True)).params]

    def as_if_killed(self):
        """The server will take no snapshot as it ends."""
        self.service.find(self.name).save_if_changed = lambda: None
