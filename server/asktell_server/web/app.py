"""The routes."""

from aiohttp import web

from asktell_server.access import Access
from asktell_server.service import Service


def make_app(service: Service, host: str, access: Access) -> web.Application:
    return web.Application()
