"""Read the sheets of an .xlsx workbook, as the text that the spreadsheet would save."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import is_label
from sepmodel.inputs.files.raw import Allowance, check_size
from sepmodel.inputs.files.sheets import Sheet, check_cells, normalise_text, read_sheet

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read_workbook(content: bytes, allowance: Allowance) -> dict[str, Sheet]:
    """Read the sheets that are not empty, by name. Formulas are never evaluated."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(size := sum(info.file_size for info in archive.infolist()))
        allowance.check("reading the workbook", 60 * size, 1e-6 * size)
        results, formulas = (
            load_workbook(
                io.BytesIO(content), read_only=True, data_only=is_result, keep_links=False
            )
            for is_result in (True, False)
        )
        texts = {}
        for sheet in results.worksheets:
            rows = _padded(list(_rows(sheet, formulas[sheet.title], allowance)), allowance)
            # openpyxl keeps merged cells only in a mode that builds every cell that they cover.
            _fill_merged_cells(rows, archive.read(sheet._worksheet_path))
            texts[sheet.title] = "\n".join(map("\t".join, rows))
    return {
        name: read_sheet(normalise_text(text), allowance, separator="\t")
        for name, text in texts.items()
        if text.strip()
    }


def cell_text(value: Any) -> str:
    """Write the value in a cell of a spreadsheet, a DataFrame or a JSON record as text."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return " ".join(str(value).split())
    # With an exponent and all its digits, 1.125 passes neither for thousands nor for rounded.
    return str(int(value)) if value.is_integer() else f"{value:.17e}"


def _rows(results: Any, formulas: Any, allowance: Allowance) -> Iterator[list[str]]:
    """Yield each row of a worksheet as text. Raises ``FileError`` for a formula without a result.

    ``results`` and ``formulas`` are the same sheet, opened with its stored values and with its
    formulas.
    """
    cells = 0
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly.
    pairs = zip(results.rows, formulas.values, strict=True)
    for number, (row, sources) in enumerate(pairs, start=1):
        check_cells(allowance, number, cells := cells + len(row))
        for cell, source in zip(row, sources, strict=True):
            # A formula that gave empty text has no value either, but it has the type of its result.
            is_missing = cell.value is None and cell.data_type != "str"
            if is_missing and source is not None and str(source).startswith("="):
                raise FileError(
                    f"row {number} of the sheet {results.title!r} has a formula but no result; "
                    "open the workbook in a spreadsheet, and save it again"
                )
        yield [cell_text(cell.value) for cell in row]


def _padded(rows: list[list[str]], allowance: Allowance) -> list[list[str]]:
    """Pad all rows to the same width with empty cells, which are blank and not missing."""
    width = max(map(len, rows), default=0)
    check_cells(allowance, len(rows), len(rows) * width)
    return [row + [""] * (width - len(row)) for row in rows]


def _fill_merged_cells(rows: list[list[str]], sheet_xml: bytes) -> None:
    """Repeat a merged cell in each row that it covers, and a setting's label in each column too.

    A title that is merged across columns stays one cell.
    """
    from openpyxl.utils import range_boundaries

    for reference in _MERGED.findall(sheet_xml):
        left, top, right, bottom = range_boundaries(reference.decode())
        covered = rows[top - 1 : bottom]
        if not covered or left > len(covered[0]):
            continue
        text = covered[0][left - 1]
        width = min(right, len(covered[0])) - left + 1 if is_label(text) else 1
        for row in covered:
            if row is covered[0] or any(row):
                row[left - 1 : left - 1 + width] = [text] * width
