"""A sheet of an xlsx workbook as CSV, so that titles and headers are found as in any text."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.file_graph import max_file_bytes, optional
from dpa_spark._reading.unpacking import LocalFile, too_large_error
from dpa_spark._tables.column_names import names_edges


def is_workbook(file: LocalFile) -> bool:
    return file.head.startswith(b"PK\3\4")


def sheet_as_csv(file: LocalFile, wanted: str | None) -> bytes:
    content, origin = file.read(max_file_bytes()), file.origin
    optional("defusedxml", "formats")  # openpyxl refuses entities if it is there
    openpyxl = optional("openpyxl", "formats")
    try:
        if (
            sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > max_file_bytes()
        ):
            raise too_large_error(origin, max_file_bytes())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _choose({sheet.title: sheet for sheet in book.worksheets}, wanted, origin)
            text = io.StringIO()
            csv.writer(text).writerows(map(_as_text, row) for row in _rows(sheet))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets any kind through on a broken file
        raise InputError(
            f"{origin} is not a valid xlsx workbook ({str(error)[:200]}). Save it again."
        ) from None
    return text.getvalue().encode()


def _choose(sheets: dict[str, Any], wanted: str | None, origin: str) -> Any:
    if wanted is None:
        tops = {name: list(islice(_rows(sheet), 20)) for name, sheet in sheets.items()}
        wide = [
            name
            for name, rows in tops.items()
            if any(len([*filter(None, map(_as_text, row))]) > 1 for row in rows)
        ]
        named = [
            name for name in wide if any(names_edges([*map(_as_text, row)]) for row in tops[name])
        ]
        if len(named) == 1 or len(wide) <= 1:
            return sheets[next(iter([*named, *wide, *sheets]))]
    elif wanted in sheets:
        return sheets[wanted]
    raise InputError(
        f"{origin} has the sheets {', '.join(map(shown, sheets))}. Choose one with --sheet."
    )


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # which some programs write too small
    return sheet.iter_rows(values_only=True)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**63:
        return str(int(cell))
    return "" if cell is None else str(cell)
