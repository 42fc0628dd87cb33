"""The cells of an .xlsx workbook."""

import io
import warnings

UNCOMPUTED = "a formula with no stored value; open the workbook in a spreadsheet and save it"


def read_workbook(raw: bytes) -> dict[str, list[list[object]]]:
    """Each visible sheet's rows from the first, with formulas as last computed. Raises ValueError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            values, formulas = _cells(raw, data_only=True), _cells(raw, data_only=False)
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise ValueError(
            f"it is damaged, or is no .xlsx workbook; save it as that or as CSV ({error})"
        ) from None
    # Programs write formulas without computing them. Those must not pass for empty cells.
    return {
        title: [
            [UNCOMPUTED if value is None and formula else value for value, formula in zip(*rows, strict=True)]
            for rows in zip(sheet, formulas[title], strict=True)
        ]
        for title, sheet in values.items()
    }


def _cells(raw: bytes, data_only: bool) -> dict[str, list[list[object]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    sheets: dict[str, list[list[object]]] = {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state a wrong size
            sheets[sheet.title] = [
                ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in row]
                for row in sheet.iter_rows()
            ]
    return sheets
