"""The settings that an operator of the simulated fleets would write."""

import json
import tomllib
from collections.abc import Sequence

from ..settings import Settings, settings_from
from .drives import DRIVES
from .logbook import BUS_VOLTAGE, BUS_VOLTAGE_LIMIT
from .recorder import RECORDERS
from .spec import FleetSpec

HEADING = "# Settings for simulated data."


def placard_kt(spec: FleetSpec) -> tuple[tuple[float, float], ...]:
    """Each detent's angle, and the speed that healthy flights of the fleet keep below there."""
    return DRIVES[spec.drive].placard_kt


def settings_toml(specs: Sequence[FleetSpec]) -> str:
    lines = [HEADING, f"\n[measurements.limits.{BUS_VOLTAGE}]", f"below = {BUS_VOLTAGE_LIMIT}"]
    for spec in specs:
        section = f"fleets.{json.dumps(spec.name, ensure_ascii=False)}"
        lines += [f"\n[{section}]", f"tails = {json.dumps(spec.tail_names)}"]
        recorder = RECORDERS[spec.recorder]
        if recorder.held:
            lines += [
                f"\n[{section}.flaps]",
                f"rate_hz = {1 / recorder.period}",
                f"right_offset_s = {recorder.stagger}",
            ]
        lines += [
            f"\n[{section}.detectors.flap_overspeed]",
            f"placard_kt = {json.dumps(placard_kt(spec))}",
        ]
    return "\n".join(lines) + "\n"


def settings_for(*specs: FleetSpec) -> Settings:
    return settings_from(tomllib.loads(settings_toml(specs)))
