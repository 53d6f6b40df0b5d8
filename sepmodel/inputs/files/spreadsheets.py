"""An .xlsx workbook's sheets, as the text that the spreadsheet would save."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.files.raw import Allowance, check_size
from sepmodel.inputs.files.sheets import Sheet, check_cells, read_sheet, tidied


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read_workbook(content: bytes, allowance: Allowance) -> dict[str, Sheet]:
    """The sheets that are not empty, by name. Formulas are never evaluated."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(size := sum(info.file_size for info in archive.infolist()))
    allowance.check("reading the workbook", 60 * size, 1e-6 * size)
    results, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=is_result, keep_links=False)
        for is_result in (True, False)
    )
    texts = {
        sheet.title: _text(list(_rows(sheet, formulas[sheet.title], allowance)), allowance)
        for sheet in results.worksheets
    }
    return {
        name: read_sheet(tidied(text), allowance, separator="\t")
        for name, text in texts.items()
        if text.strip()
    }


def cell_text(value: Any) -> str:
    """A cell of a spreadsheet, a DataFrame or a JSON record."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return " ".join(str(value).split())
    # With an exponent and all its digits, 1.125 passes neither for thousands nor for rounded.
    return str(int(value)) if value.is_integer() else f"{value:.17e}"


def _rows(results: Any, formulas: Any, allowance: Allowance) -> Iterator[list[str]]:
    cells = 0
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly.
    pairs = zip(results.values, formulas.values, strict=True)
    for number, (values, sources) in enumerate(pairs, start=1):
        check_cells(allowance, number, cells := cells + len(values))
        for value, source in zip(values, sources, strict=True):
            if value is None and source is not None and str(source).startswith("="):
                raise FileError(
                    f"row {number} of the sheet {results.title!r} has a formula but no result; "
                    "open the workbook in a spreadsheet, and save it again"
                )
        yield list(map(cell_text, values))


def _text(rows: list[list[str]], allowance: Allowance) -> str:
    """A row's last cells are blank and not missing, so all rows get the same width."""
    width = max(map(len, rows), default=0)
    check_cells(allowance, len(rows), len(rows) * width)
    return "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)
