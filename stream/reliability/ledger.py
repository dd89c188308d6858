"""Keyed by defect id: knows where each report was filed, so that a correction can move it."""

import msgspec
from msgspec.structs import replace

from ...schemas.inputs import Defect
from ...schemas.spellings import place
from ...schemas.times import month_of
from ..core.processor import Handoff, Output, Processor, join_key
from ..settings.programme import RateSettings
from .bookkeeping import digest
from .handoffs import COUNTS, LEDGER, REPEATS, RISKS, Filing, Report
from .risk_assessment import assessment_of

_DESCRIPTION_KEPT = 80


class Entry(msgspec.Struct, array_like=True):
    version: int = 0
    # Of the last report, whether or not it still stands. Zero until there has been one.
    digest: int = 0
    withdrawn: bool = False
    # The withdrawal overtook the report, so that report does not undo it.
    overtaken: bool = False
    # The key that holds the report in each later stage.
    filed: dict[str, str] = {}


class LedgerProcessor(Processor[Entry, Defect]):
    name = LEDGER
    state_type = Entry
    record_type = Defect

    def initial(self, key: str) -> Entry:
        return Entry()

    def step(self, state: Entry, record: Defect) -> list[Output]:
        if record.withdrawn or record.time is None or record.ata is None:
            state.withdrawn = True
            state.overtaken |= not state.digest
            return _refile(state, record.id, None, {})
        content = digest(record)
        if state.overtaken and state.digest in (0, content):
            state.digest = content
            return []
        if content == state.digest and not state.withdrawn:
            return []
        state.digest, state.withdrawn, state.overtaken = content, False, False

        fleet = self.settings.fleet_of(record.tail, record.fleet)
        settings = self.settings.for_fleet(fleet)
        report = Report(
            record.time,
            record.ata,
            record.tail,
            record.description[:_DESCRIPTION_KEPT],
            record.event,
            _counted(record, settings.rates),
            assessment_of(record, settings.risk),
        )
        month = month_of(record.time)
        keys = {COUNTS: join_key(fleet, month)}
        if record.tail:
            keys[REPEATS] = join_key(fleet, record.tail, record.ata)
        if report.assessment:
            keys[RISKS] = join_key(fleet, record.ata, month)
        return _refile(state, record.id, report, keys)


def _counted(defect: Defect, settings: RateSettings) -> bool:
    return not settings.count_found or defect.found in set(map(place, settings.count_found))


def _refile(state: Entry, id: str, report: Report | None, keys: dict[str, str]) -> list[Output]:
    left = [(stage, key) for stage, key in state.filed.items() if keys.get(stage) != key]
    state.filed = keys
    state.version += bool(left or keys)
    filing = Filing(id, state.version, report)
    return [
        *(Handoff(stage, key, replace(filing, report=None)) for stage, key in left),
        *(Handoff(stage, key, filing) for stage, key in keys.items()),
    ]
