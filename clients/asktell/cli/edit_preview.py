"""What running a study file would change in the study that its database holds."""

from collections.abc import Mapping
from pathlib import Path

from asktell._errors import NoSuchStudy
from asktell._run.study_file import advising_a_new_study, gives_way
from asktell._study_file.study import StudyFile, naming_file
from asktell.cli.connect import client_at


def preview_edit(file: StudyFile, db: Path, evaluator_parts: Mapping[str, str]) -> list[str]:
    """A sentence for each change, and for a changed evaluator. Raises InvalidRequest as `run` would."""
    if not db.is_file():
        return []
    with client_at(None, db=db, only_reads=True) as client:
        try:
            study = client.study(file.name)
        except NoSuchStudy:
            return []
        if gives_way(study, file):
            return []
        run, operations = study.connection.run, study.operations
        with naming_file(file.path), advising_a_new_study(file, db):
            changes = run(operations.edit(file.definition, dry_run=True)).changes
        warning = run(operations.declare_evaluator(evaluator_parts, dry_run=True)) if evaluator_parts else ""
    return [*changes, *filter(None, [warning])]
