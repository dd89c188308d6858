"""Picks the reader for a file's format."""

from qarwatch.stream.files.source import Source
from qarwatch.stream.files.tables.delimited import delimited_table
from qarwatch.stream.files.tables.json_lines import json_table
from qarwatch.stream.files.tables.markup import html_table
from qarwatch.stream.files.tables.parquet import parquet_table
from qarwatch.stream.files.tables.table import Known, Table
from qarwatch.stream.files.tables.workbook import workbook_table


def open_table(source: Source, known: Known) -> Table:
    match source.format:
        case "text":
            return delimited_table(source, known)
        case "html":
            return html_table(source, known)
        case "workbook":
            return workbook_table(source, known)
        case "json":
            return json_table(source)
        case "parquet":
            return parquet_table(source)
    raise source.error("this is flight data, not a table; give it with --frames")
