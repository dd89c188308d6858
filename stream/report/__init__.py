"""The report: one self-contained, printable page made from the output records."""

from .page import write_report

__all__ = ["write_report"]
