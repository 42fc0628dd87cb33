"""The files that a finished benchmark leaves."""

from collections.abc import Sequence
from pathlib import Path

from asktell import AsktellError
from asktell_bench.ioh_logs import write_ioh_logs
from asktell_bench.plots import write_plots
from asktell_bench.runner import Cell
from asktell_bench.tables import Table, write_tables


def write_reports(cells: Sequence[Cell], tables: Sequence[Table], folder: Path, plots: bool) -> list[str]:
    """Returns what to tell the user about them."""
    remarks = []
    try:
        write_tables(tables, folder)
        if cells[0].run.function.startswith("bbob/"):
            write_ioh_logs(cells, folder / "ioh")
        if plots:
            write_plots(cells, folder)
    except AsktellError as error:  # matplotlib is missing
        remarks.append(f"No plots: {error}")
    except OSError as error:
        raise ValueError(f"cannot write {error.filename or folder}: {error.strerror}") from error
    return [*remarks, f"The runs and the reports are in {folder}"]
