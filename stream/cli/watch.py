"""`qarwatch watch` follows the alerts in a terminal."""

import json
import signal
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Annotated, get_args

import msgspec
from typer import Option

from ...schemas.errors import InputError
from ...schemas.outputs import Alert, Severity
from ..detectors import KINDS
from ..kafka.client.output_reader import read_records
from ..settings.keys import suggestion
from ..settings.load import load_settings
from ..terminal import alert_line, stdout
from .options import Broker, Config, Json

_IDS_REMEMBERED = 200_000


def command(
    broker: Broker = None,
    config: Config = None,
    tail: Annotated[list[str] | None, Option(help="Only this aircraft. Repeatable.")] = None,
    fleet: Annotated[list[str] | None, Option(help="Only this fleet. Repeatable.")] = None,
    kind: Annotated[list[str] | None, Option(help="Only this kind. Repeatable.")] = None,
    severity: Annotated[Severity, Option(help="This severity and above.")] = "info",
    as_json: Json = False,
    new: Annotated[bool, Option("--new", help="Leave out the alerts raised until now.")] = False,
    follow: Annotated[bool, Option(help="Wait for more alerts.")] = True,
) -> None:
    """Print each alert once, and again when its status or severity changes. Ctrl-C ends it."""
    for asked in kind or ():
        if asked not in KINDS:
            raise InputError(f"unknown alert kind {asked}{suggestion(asked, KINDS)}")
    settings = load_settings(config, {"broker": broker})
    severities = get_args(Severity)
    wanted = {
        "tail": tail,
        "fleet": fleet,
        "kind": kind,
        "severity": severities[severities.index(severity) :],
    }
    if follow:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    alerts = read_records(settings, Alert, follow=follow, only_new=new)
    with suppress(KeyboardInterrupt):
        for alert in news(alerts, {field: values for field, values in wanted.items() if values}):
            fields = msgspec.to_builtins(alert)
            if as_json:
                print(json.dumps(fields), flush=True)
            else:
                stdout.print(alert_line(fields))


def news(alerts: Iterable[Alert], wanted: dict[str, Iterable[str]]) -> Iterator[Alert]:
    """Without repeats. An alert that was shown is followed even if it leaves the filter."""
    shown: OrderedDict[str, tuple[int, str, str]] = OrderedDict()
    for alert in alerts:
        known = shown.get(alert.id)
        if known is None:
            if any(getattr(alert, field) not in values for field, values in wanted.items()):
                continue
        elif alert.revision <= known[0]:
            continue
        shown[alert.id] = alert.revision, alert.status, alert.severity
        if known is None or known[1:] != (alert.status, alert.severity):
            yield alert
        if len(shown) > _IDS_REMEMBERED:
            shown.popitem(last=False)
