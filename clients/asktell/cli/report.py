"""The command that writes a study's page to a file."""

import re
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.common import Server, StudyName, client_at

app = typer.Typer()


@app.command()
def report(
    name: StudyName,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Defaults to STUDY.html. With -, it goes to standard output.",
        ),
    ] = None,
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read this database instead of asking a server.")
    ] = None,
    server: Server = None,
) -> None:
    """Write a study's charts and tables as one HTML file that needs no network."""
    if db and server:
        raise ValueError("give either --db or --server")
    stem = re.sub(r"[^\w.-]+", "_", name).lstrip(".-")[:60] or "report"  # a name may hold slashes
    output = output or Path(f"{stem}.html")
    if _is_database(output):
        raise ValueError(f"{output} is a database; name another file for the report")
    if db:
        from asktell_server.web.archive import report_from_file

        document = report_from_file(db, name)
    else:
        document = _from_server(server, name)
    if str(output) == "-":
        sys.stdout.buffer.write(document)
    else:
        output.write_bytes(document)
        print(f"The report is in {output}")


def _is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _from_server(server: str | None, name: str) -> bytes:
    import grpc

    from asktell._endpoint import Outage
    from asktell_proto.v1 import asktell_pb2 as pb
    from asktell_proto.values import clean_text

    with client_at(server) as client:
        connection, request = client._connection, pb.GetReportRequest(study=clean_text(name))
        outage = Outage(connection.endpoint)
        while True:
            try:
                pieces = connection.link.stub().GetReport(request, **outage.call_options)
                return b"".join(piece.html for piece in pieces)
            except grpc.RpcError as error:
                time.sleep(outage.pause_after(error))
