"""CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np
import polars as pl

from ..source import Source
from .grid import JOINT, Batch, Batches, grid_table, split_rows
from .header import HEAD_ROWS, best_row
from .table import Known, Table

_SEPARATORS = {",": "comma", "\t": "tab", ";": "semicolon", "|": "bar"}
_BATCH_LETTERS = 1 << 21
_MOST_LINES_IN_A_ROW = 1000


def delimited_table(source: Source, known: Known) -> Table:
    separator = source.profile.separator or _separator(source, known)
    format = f"{_SEPARATORS[separator]}-separated text" if separator in _SEPARATORS else "text"
    return grid_table(source, format, partial(_batches, source, separator), known, separator)


def _separator(source: Source, known: Known) -> str:
    with source.text() as (stream, _):
        lines = stream.read(_BATCH_LETTERS // 4).split("\n")[:HEAD_ROWS]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        return declared[1]
    scores = {
        separator: best_row([_loose_cells(line, separator) for line in lines], known)[0]
        for separator in _SEPARATORS
        if any(separator in line for line in lines)
    }
    best = max(scores, key=scores.__getitem__, default=JOINT)
    # In a single column, a comma is a decimal comma.
    return best if scores and scores[best][1] > 1 else JOINT


def _batches(source: Source, separator: str) -> Batches:
    with source.text() as (stream, done):
        line = 1
        while text := stream.read(_BATCH_LETTERS):
            rest = stream.readline(_BATCH_LETTERS)
            if len(rest) == _BATCH_LETTERS:
                raise source.error(f"a line after line {line} is too long to be a row")
            text += rest
            lines = text.removesuffix("\n").split("\n")
            if '"' in text:
                starts, cells = zip(*_quoted_rows(lines, stream, separator), strict=True)
                numbers, rows = np.array(starts), split_rows(cells)
            else:
                numbers, rows = np.arange(len(lines)), pl.Series(lines).str.split(separator)
            yield Batch(line + numbers, rows, done(), not text.endswith("\n"))
            line += len(lines)


def _quoted_rows(
    lines: list[str], more: IO[str], separator: str
) -> Iterator[tuple[int, list[str]]]:
    """Each row and its first line. A row that runs past the batch adds its lines to `lines`."""

    def lines_from(start: int) -> Iterator[str]:
        for at in range(start, start + _MOST_LINES_IN_A_ROW):
            if at == len(lines):
                if not (line := more.readline(_BATCH_LETTERS)):
                    return
                lines.append(line.removesuffix("\n"))
            yield lines[at] + "\n"

    at = 0
    while at < len(lines):
        reader = csv.reader(lines_from(at), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            yield at, next(reader)
            at += reader.line_num
        except csv.Error:
            # A quote that never closes must not swallow the rows after it.
            yield at, _loose_cells(lines[at], separator)
            at += 1


def _loose_cells(line: str, separator: str) -> list[str]:
    if '"' not in line or line.count('"') % 2 or len(line) > csv.field_size_limit():
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
