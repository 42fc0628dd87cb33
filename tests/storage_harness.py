"""A small study, and changing a database behind the server's back."""

import contextlib
import sqlite3

import asktell

BOX = {"bounds": [(-5, 5)] * 3, "algorithm": "de", "seed": 3, "budget": 200}


def edit(db, statement, *parameters):
    with contextlib.closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(statement, parameters).fetchall()


def completed_in(db):
    """The results of study "s" that a new server finds."""
    with asktell.embedded(db) as client:
        return client.study("s").status().completed
