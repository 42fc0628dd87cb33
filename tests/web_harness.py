"""A real server with its HTTP port, and calls to it."""

import http.client
import json
from collections import namedtuple
from urllib.parse import urlencode, urlsplit

import numpy as np

from harness import Server

MARKUP = "</script><img src=x onerror=alert(1)><b>&amp;%{x}</b>"
SQUARE = {"a": {"low": -1, "high": 1}, "b": {"low": -1, "high": 1}}

Answer = namedtuple("Answer", "status headers text")


class Site(Server):
    """It keeps its HTTP port across restarts too."""

    def __init__(self, folder, *flags, env=None):
        super().__init__(folder, *flags, "--http", "127.0.0.1:0", env=env)

    def start(self):
        super().start()
        self.url = self.process.stdout.readline().split()[-1]
        self.netloc = self._flags[-1] = urlsplit(self.url).netloc
        return self

    def send(self, path, body=None, headers=None, tls=None):
        """A GET, or with a body a POST. Bytes go as they are, and anything else as JSON."""
        connection = (
            http.client.HTTPSConnection(self.netloc, context=tls)
            if tls
            else http.client.HTTPConnection(self.netloc)
        )
        try:
            raw = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request("GET" if body is None else "POST", path, raw, headers or {})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    def post(self, call, status=200, **fields):
        return _checked(self.send(f"/v1/{call}", fields), status)

    def get(self, path, status=200, **fields):
        return _checked(self.send(f"{path}?{urlencode(fields)}"), status)

    def link(self, **fields):
        return f"{self.url}#{urlencode(fields)}"


def spheres(x):
    return (x * x).sum(axis=1)


def trade_off(x):
    return np.column_stack([spheres(x), -spheres(x - 1)])


def _checked(answer, status):
    assert answer.status == status, answer.text

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(answer.text, parse_constant=refuse)
