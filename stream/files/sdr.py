"""FAA Service Difficulty Reports: what their own columns add to a defect."""

import re

from .names import squashed
from .tables.table import Column, Table

_EXTRAS = ("aircraftmake", "aircraftmodel", "partname", "partcondition", "stageofoperationcode")
_STAGES = {
    **dict.fromkeys(("TO", "CL", "CR", "DE", "AP", "LD"), "flight"),
    **dict.fromkeys(("TX", "IN"), "ground"),
}


def is_sdr(table: Table) -> bool:
    return {"operatorcontrolnumber", "difficultydate"} <= {squashed(c.name) for c in table.columns}


def extra_columns(table: Table) -> dict[str, Column]:
    return {name: c for c in table.columns if (name := squashed(c.name)) in _EXTRAS}


def completed(fields: dict[str, object], fleet: str | None) -> dict[str, object]:
    """The defect, without the extra columns. Unless a `fleet` is given, the type stands for it."""
    make, model, part, condition, stage = (str(fields.pop(name, "")) for name in _EXTRAS)
    summary = ": ".join(
        filter(None, (f"{part} {condition}".strip(), str(fields.get("description", ""))))
    )
    extras = {"fleet": fleet or _family(make, model), "found": _STAGES.get(stage)}
    return (
        {key: value for key, value in extras.items() if value} | fields | {"description": summary}
    )


def _family(make: str, model: str) -> str:
    """One type has dozens of model codes, which differ by customer.

    >>> _family("BOEING", "7379GPER"), _family("AIRBUS", "A320232"), _family("CESSNA", "172S")
    ('B737', 'A320', 'CESSNA 172')
    """
    if make.upper() == "BOEING" and re.match(r"7\d7", model):
        return f"B{model[:3]}"
    series = re.match(r"[A-Z]*\d{1,3}", model)
    name = series[0] if series else model
    return name if make.upper() == "AIRBUS" else f"{make} {name}".strip()
