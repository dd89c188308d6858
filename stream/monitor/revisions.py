"""Publishes an aircraft's records, revises them, and takes back those that prove wrong.

A record is taken back when it was published early and the rest of the flight does not bear it
out, or when its flight has been corrected and the correction does not show it.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from ...schemas.flap_windows import FlapWindow
from ...schemas.flights import FlightRecord
from ...schemas.outputs import Alert
from ...schemas.times import iso, parse_time
from ..core.alert_book import EVENT
from ..core.processor import Output
from ..detectors import KINDS
from ..flight.journal import Entry
from ..flight.lanes import Lane
from ..flight.windows import Moved, window_id
from ..reliability.bookkeeping import digest
from .aircraft_state import Aircraft, Watch
from .flight_record import flight_id

_QUALITY_ALERTS_KEPT = 96
_WITHHELD_KEPT = 64
_WINDOWS_KEPT = 128
_WITHDRAWN = "Later frames, or a correction, showed that this movement did not happen."

# An alert to publish, or the id of one to resolve.
Saying = Alert | str


class Reviser:
    def __init__(self, state: Aircraft, outputs: list[Output]) -> None:
        self._state, self._book, self._outputs = state, state.book, outputs

    def publish(self, alert: Alert) -> None:
        state = self._state
        if alert.kind == "data_quality":
            if alert.id in state.quality_alerts:
                return
            state.quality_alerts = [*state.quality_alerts, alert.id][-_QUALITY_ALERTS_KEPT:]
        if alert.kind == "flap_asymmetry" and not self._firing(alert.id):
            state.tally.count_split(alert.severity, round(1000 * parse_time(alert.time)))
        self._outputs += self._book.publish(alert, EVENT if KINDS[alert.kind].event else alert.kind)
        self._book.trim()

    def confirm(self, entry: Entry, id: str) -> None:
        if id in entry.stale_alerts:
            entry.stale_alerts.remove(id)

    def publish_alerts(
        self, lane: Lane, watch: Watch, said: list[Saying], early: bool, ended: bool
    ) -> None:
        entry = self._state.timeline.flight_of(lane)
        last = {_id(saying): saying for saying in said}
        earlier = {*watch.early_alerts, *entry.stale_alerts}
        for saying in said:
            id = _id(saying)
            # What has been said before need not be said again step by step.
            if saying is not last[id] and id in earlier:
                continue
            if self._is_echo(lane, saying):
                if not early:
                    watch.withheld = [*watch.withheld, saying][-_WITHHELD_KEPT:]
                elif lane.echo and not lane.echo.agrees:
                    self._say_if_new([saying], watch)
                continue
            new = not self._firing(id) and id not in self._state.quality_alerts
            if watch.early_alerts.get(id) and id in self._state.quality_alerts:
                # An early notice gives way to the one that the whole flight shows.
                self._state.quality_alerts.remove(id)
            self._say(saying)
            self.confirm(entry, id)
            if early:
                watch.early_alerts.setdefault(id, new)
            else:
                watch.early_alerts.pop(id, None)
        self.release(lane, watch)
        for id in [id for id in watch.early_alerts if id not in last] if ended else ():
            if watch.early_alerts.pop(id):
                self._resolve(id)

    def release(self, lane: Lane, watch: Watch) -> None:
        """Publish what was withheld, once the frames are known to be more than duplicates."""
        if watch.withheld and lane.echo and (lane.echo.differs or lane.echo.unproven):
            self._say_if_new(watch.withheld, watch)
            watch.withheld = []

    def publish_windows(
        self, entry: Entry, watch: Watch, movements: list[Moved], early: bool, ended: bool
    ) -> None:
        for window, began, *_ in movements:
            before, earlier = entry.windows.get(began), watch.early_windows.pop(began, None)
            content = digest(window) if early or earlier else None
            if early and content:
                watch.early_windows[began] = content
            if began in entry.stale_windows:
                entry.stale_windows.remove(began)
            if earlier and earlier == content:
                continue
            if window.revision:
                self._state.tally.count_window(window, new=not before)
            window.revision = max(window.revision, before + 1 if before else 0)
            entry.windows[began] = window.revision
            self._outputs.append(window)
        found = {moved.began for moved in movements}
        for began in (
            [began for began in watch.early_windows if began not in found] if ended else ()
        ):
            del watch.early_windows[began]
            self._withdraw_window(entry, began)
        for began in list(entry.windows)[:-_WINDOWS_KEPT]:
            del entry.windows[began]

    def publish_flight(self, entry: Entry, record: FlightRecord, over: bool) -> None:
        tally = self._state.tally
        if over and record.verdict != "watched" and not entry.counted:
            entry.counted = True
            tally.unwatched[record.verdict] = tally.unwatched.get(record.verdict, 0) + 1
        if (content := digest(record)) != entry.digest:
            # A fuller account outranks an earlier one, even if a restart has lost count of them.
            least = entry.first_revision + (entry.end - entry.start) // 1000
            entry.revision, entry.digest = max(entry.revision + 1, least), content
            tally.change_verdict(entry.verdict, record.verdict)
            entry.verdict = record.verdict
            self._outputs.append(replace(record, revision=entry.revision))

    def hand_over(self, old: Entry, new: Entry, conditions: Iterable[str]) -> None:
        """All that was said of `old` stands only if it is found again in its correction."""
        state, first, last = self._state, iso(old.start / 1000), iso(old.end / 1000)
        # A notice speaks for a month, and stands while another flight bears it out.
        shared = {id for entry in state.timeline.flights for id in entry.problems}
        events = [
            alert.id
            for alert in self._book.firing(EVENT)
            if (first <= alert.time <= last or alert.id in old.problems) and alert.id not in shared
        ]
        new.stale_alerts = [*{*new.stale_alerts, *old.stale_alerts, *events, *conditions}]
        new.stale_alerts.sort()
        new.stale_windows += [began for began in old.windows if began not in new.windows]
        new.windows = old.windows | new.windows
        if old.seen_at == new.seen_at:
            new.revision, new.first_revision = old.revision, old.revision + 1
            new.verdict, new.counted = old.verdict, old.counted
        elif old.verdict:
            state.tally.change_verdict(old.verdict, "")
            self._outputs.append(
                FlightRecord(
                    id=flight_id(state.tail, old),
                    revision=old.revision + 1,
                    tail=state.tail,
                    flight=old.label(state.tail),
                    fleet=old.fleet,
                    start=first,
                    end=last,
                    airborne_s=0.0,
                    cycles=0,
                    verdict="not_watched",
                    withdrawn=True,
                )
            )

    def drop_stale(self, entry: Entry, everything: bool) -> None:
        """Take back what the correction has passed without finding it, or else `everything`."""
        reached = iso(entry.end / 1000)
        for id in list(entry.stale_alerts):
            known = self._book.entries.get(id)
            if known is None or everything or known.alert.time <= reached:
                entry.stale_alerts.remove(id)
                self._resolve(id)
        for began in list(entry.stale_windows):
            if everything or began <= entry.end:
                entry.stale_windows.remove(began)
                self._withdraw_window(entry, began)

    def _firing(self, id: str) -> bool:
        entry = self._book.entries.get(id)
        return entry is not None and entry.alert.status == "firing"

    @staticmethod
    def _is_echo(lane: Lane, saying: Saying) -> bool:
        if lane.span is not None or not lane.echo:
            return False
        since = iso(lane.echoed[-1][0] / 1000) if lane.echoed else ""
        return not lane.owner or (isinstance(saying, Alert) and saying.time >= since)

    def _say(self, saying: Saying) -> None:
        if isinstance(saying, Alert):
            self.publish(saying)
        else:
            self._resolve(saying)

    def _say_if_new(self, said: list[Saying], watch: Watch) -> None:
        """A second version adds its own alerts, and leaves those of the first as they are."""
        for saying in said:
            id = _id(saying)
            if isinstance(saying, Alert) and id not in self._book.entries:
                watch.raised_again = [*watch.raised_again, id][-_WITHHELD_KEPT:]
            if isinstance(saying, str) or id in watch.raised_again:
                self._say(saying)

    def _resolve(self, id: str) -> None:
        self._outputs += self._book.resolve(id)
        if id in self._state.quality_alerts:
            self._state.quality_alerts.remove(id)

    def _withdraw_window(self, entry: Entry, began: int) -> None:
        tail, time = self._state.tail, iso(began / 1000)
        entry.windows[began] = entry.windows.get(began, 2) + 1
        self._outputs.append(
            FlapWindow(
                id=window_id(tail, began),
                revision=entry.windows[began],
                tail=tail,
                flight=entry.label(tail),
                fleet=entry.fleet,
                phase="unknown",
                start=time,
                end=time,
                complete=False,
                max_asymmetry=None,
                lag=None,
                rest_split=None,
                left=None,
                right=None,
                note=_WITHDRAWN,
                withdrawn=True,
            )
        )


def _id(saying: Saying) -> str:
    return saying if isinstance(saying, str) else saying.id
