"""Times the report of 200 aircraft over 36 months, beside only parsing the same records."""

import json
import resource
import sys
import time
from pathlib import Path

from benchmarks.report.airline import Airline
from benchmarks.tables import table
from qarwatch.schemas.messages import OUTPUT_TOPICS
from qarwatch.stream.report.page import render
from qarwatch.stream.report.standing import Results


def main() -> None:
    airline = Airline(flights_a_month=30, defects_a_month=600)
    began = time.process_time()
    records = size = 0
    for topic in OUTPUT_TOPICS:
        for value in airline(topic):
            json.loads(value)
            records, size = records + 1, size + len(value)
    parsed = time.process_time()
    page = render(Results(airline))
    built = time.process_time()
    # Linux counts in kilobytes, and macOS in bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    rows = [
        ["Records", f"{records:,} ({size / 1e9:.1f} GB)"],
        ["Building the page, CPU time", f"{built - parsed:.0f} s"],
        ["As a share of `json.loads` on each record", f"{(built - parsed) / (parsed - began):.2f}"],
        ["Peak memory, with the simulation's", f"{peak / 1e6:.0f} MB"],
        ["Page", f"{len(page.encode()) / 1e6:.1f} MB, {page.count('<svg'):,} charts"],
    ]
    print(table(["Measure", "Result"], rows))
    if sys.argv[1:]:
        Path(sys.argv[1]).write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
