"""Excel workbooks, through calamine."""

import io
import re
from zipfile import ZipFile

from icsim.errors import InputError
from icsim.formats.arrays.numpy_files import open_archive
from icsim.formats.cells.table import cell_of, table_of
from icsim.formats.source import Reading, Source, missing_library, parsing
from icsim.formats.tables.layouts import read_table, read_text_table

MAX_CELLS = 25_000_000  # up to a sheet's last cell, for all of which calamine takes memory
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)""")
_UNCOMPUTED = re.compile(rb"</f>(<v\s*/>|<v></v>)?</c>")


def read_xlsx(source: Source) -> Reading:
    """The problem of `load_sheet`'s table."""
    rows = load_sheet(source)
    if all(cell == "" for row in rows for cell in row[1:]):  # text that was pasted into one column
        reading = read_text_table(source, text="\n".join(cell_of(row[0]).replace("\n", " ") for row in rows if row))
    else:
        reading = read_table(source, table_of([() if _is_comment(row) else row for row in rows]))
    return reading._replace(format=source.layout or "xlsx")


def load_sheet(source: Source) -> list[list]:
    """The rows of the sheet that is named like the source's variable, or of the only one that is not empty."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise missing_library("a workbook", "python-calamine") from None
    with parsing("an Excel workbook"):
        _check_sheets(open_archive(source.data))
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
            names = [name for name in book.sheet_names if name.lower() == source.variable] or book.sheet_names
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # how Rust fails; it is no Exception
                raise ValueError(error) from None
            raise
    filled = {name: rows for name, rows in sheets.items() if any(cell != "" for row in rows for cell in row)}
    if len(filled) > 1:
        raise InputError(
            f"the workbook has several sheets ({', '.join(filled)}); keep one, or name one `{source.variable}`"
        )
    return next(iter(filled.values()), [])


def _is_comment(row: list) -> bool:
    return bool(row) and str(row[0]).startswith("# ") and all(cell == "" for cell in row[1:])


def _check_sheets(archive: ZipFile) -> None:
    for name in archive.namelist():
        if not name.lower().endswith(".xml"):
            continue
        xml = archive.read(name)
        height = width = 0
        for cell in _CELL.finditer(xml):
            letters = reversed(cell[1][:9].upper())
            width = max(width, sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters)))
            height = max(height, int(cell[2][:18]))
        if height * width > MAX_CELLS:
            raise InputError(
                f"a sheet spans more than the limit of {MAX_CELLS:,} cells; clear stray ones, or save as CSV"
            )
        if _UNCOMPUTED.search(xml):
            raise InputError("a formula has no stored value; open the workbook in a spreadsheet program, and save it")
