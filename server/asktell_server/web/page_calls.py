"""The calls under /page/. They serve the page alone, and change with it.

`known` is the edition of the study whose definition the page has. Data for another edition are refused.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from aiohttp import web

from asktell_server.errors import invalid
from asktell_server.served_study import ServedStudy
from asktell_server.service import Service
from asktell_server.web import calls, live
from asktell_server.web.fields import Fields, as_number, as_text
from asktell_server.web.responses import Json
from asktell_server.web.table import Query

_ROWS = 20
_MOST_ROWS = 500


def routes(service: Service) -> list[web.RouteDef]:
    entries: list[tuple[str, str, calls.Call, str]] = [
        ("GET", "/page/overview", _overview, "study known"),
        ("GET", "/page/sample", partial(_of_known_edition, live.live_sample), "study known"),
        ("GET", "/page/fit", partial(_of_known_edition, live.live_fit), "study known"),
        ("GET", "/page/account", partial(_of_known_edition, live.live_account), "study known"),
        ("GET", "/page/trial", _trial, "study known id"),
        ("POST", "/page/table", _table, "study known sort descending filters offset count"),
    ]
    return [calls.route(service, *entry) for entry in entries]


async def _overview(service: Service, fields: Fields) -> Json:
    return await live.live_overview(service, service.find(fields.text("study")), fields.text("known"))


async def _of_known_edition(
    load: Callable[[Service, ServedStudy], Awaitable[Json]], service: Service, fields: Fields
) -> Json:
    served = service.find(fields.text("study"))
    live.require_edition(served, fields.text("known"))
    data = await load(service, served)
    live.require_edition(served, fields.text("known"))
    return data


async def _trial(service: Service, fields: Fields) -> Json:
    return await _of_known_edition(partial(live.live_trial, trial=fields.whole("id") or 0), service, fields)


async def _table(service: Service, fields: Fields) -> Json:
    query = Query(
        sort=fields.text("sort", "id"),
        descending=fields.flag("descending"),
        filters=[_filter(given) for given in fields.items("filters")],
        offset=fields.whole("offset") or 0,
        count=min(fields.whole("count", low=1) or _ROWS, _MOST_ROWS),
    )
    return await _of_known_edition(partial(live.live_table, query=query), service, fields)


def _filter(given: Any) -> tuple[str, str, float | str]:
    if not isinstance(given, list) or len(given) != 3:
        raise invalid("a filter is a list of a column, a comparison and a value")
    key, comparison, value = given
    value = value if isinstance(value, str) else as_number(value, "a filter's value")
    return as_text(key, "a filter's column"), as_text(comparison, "a filter's comparison"), value
