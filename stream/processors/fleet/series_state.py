"""The state of one fleet and chapter. It is bounded by the months from 1980 to 2099."""

import msgspec
from msgspec import field

from qarwatch.schemas.failure_rates import ALL_CHAPTERS, Basis
from qarwatch.stream.processors.alerts import AlertBook
from qarwatch.stream.processors.fleet.handoffs import Compact, Coverage, MonthHours, Observed, Tally
from qarwatch.stream.processors.fleet.keeping import Published

UNITS: dict[Basis, str] = {"hours": "per 1,000 flight hours", "counts": "a month"}


class Judgement(Compact, frozen=True):
    """The fields of a rate record that wait for `settle`."""

    in_record: bool = False
    closed: bool = False
    excluded: bool = False
    basis: Basis = "counts"
    level: float | None = None
    expected: float | None = None
    above_level: bool = False
    assumed_hours: float | None = None
    note: str | None = "not judged yet"


class Month(msgspec.Struct, array_like=True):
    tally: Tally = Tally()
    hours: MonthHours | None = None
    judgement: Judgement = Judgement()
    rate: Published = field(default_factory=Published)
    forecast: Published = field(default_factory=Published)
    # What the risk stage was last told.
    observed: Observed = Observed()


class Outlook(Compact, frozen=True):
    """The newest forecast's next month, for the metrics."""

    basis: Basis
    point: float
    lower: float
    upper: float
    probability: float | None


class Series(msgspec.Struct):
    fleet: str
    ata: str
    months: dict[int, Month] = {}
    coverage: Coverage = Coverage()
    calendar_version: int = 0
    version: int = 0
    # No month before this one has had its inputs changed since the last `settle`.
    changed_from: int | None = None
    outlook: Outlook | None = None
    breaches: Published = field(default_factory=Published)
    book: AlertBook = field(default_factory=AlertBook)

    @property
    def subject(self) -> str:
        chapter = "all chapters" if self.ata == ALL_CHAPTERS else f"ATA {self.ata}"
        return f"Fleet {self.fleet}, {chapter}"

    def change(self, month: int) -> Month:
        self.version += 1
        self.changed_from = min(month, self.changed_from or month)
        return self.months.setdefault(month, Month())
