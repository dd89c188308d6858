"""Excel and OpenDocument workbooks. The library holds one sheet in memory."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ..source import Source
from .grid import Batches, batched, grid_table
from .header import HEAD_ROWS, best_row
from .table import Known, Table


def workbook_table(source: Source, known: Known) -> Table:
    try:
        with source.path.open("rb") as file:
            sheet = _chosen_sheet(source, CalamineWorkbook.from_filelike(file), known)
    except CalamineError as error:
        reason = f"this is not a workbook that can be opened ({error}); unpack a zip archive first"
        raise source.error(reason) from None

    def batches() -> Batches:
        yield from batched(enumerate(_rows(sheet), start=1), lambda: 1.0)

    return grid_table(source, f"workbook, sheet {sheet.name}", batches, known)


def _chosen_sheet(source: Source, book: CalamineWorkbook, known: Known) -> CalamineSheet:
    if wanted := source.profile.sheet:
        if wanted not in book.sheet_names:
            raise source.error(f"there is no sheet {wanted}, only {', '.join(book.sheet_names)}")
        return book.get_sheet_by_name(wanted)
    best, scores = None, {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if sheet.height:
            scores[name] = best_row(list(islice(_rows(sheet), HEAD_ROWS)), known)[0][0]
            best = sheet if best is None or scores[name] > scores[best.name] else best
    if best is None:
        raise source.error("the workbook is empty")
    if others := [name for name, score in scores.items() if score > 1 and name != best.name]:
        source.note(
            f"the sheet {best.name} was read, and not {', '.join(others)}; to read another, set "
            "`sheet` in a profile"
        )
    return best


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in sheet.iter_rows())


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
