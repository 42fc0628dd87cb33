"""A study's explanation, from the stored trials."""

import sqlite3

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage.reader import Trials, read_trials
from asktell_server.study import explanation
from asktell_server.study.study import Study


def read_explanation(
    reader: sqlite3.Connection, study: Study, with_plots: bool, selection: explanation.Selection | None = None
) -> pb.Explanation:
    """For a study that is being served, give the selection that was made in its turn."""
    chosen = selection or explanation.select(study)

    def read(ids: list[int]) -> Trials:
        return read_trials(reader, study.number, study.state, ids, chosen.amendments)

    return explanation.explain(chosen, read, with_plots)
