"""The `risk_level` alerts."""

from msgspec.structs import replace

from qarwatch.schemas.outputs import Alert, stable_id
from qarwatch.schemas.risks import Risk

_NUMERALS = ("I", "II", "III", "IV", "V")
_DEFECTS_SHOWN = 20
_EVIDENCE = (
    "defect",
    "description",
    "consequence",
    "consequence_source",
    "probability",
    "rate_source",
    "likelihood",
    "risk_index",
    "warning_index",
    "light",
    "decision",
)


def single_alert(risk: Risk) -> Alert:
    return Alert(
        id=stable_id("risk_level", risk.id),
        kind="risk_level",
        severity="critical" if risk.light == "red" else "warning",
        time=risk.time,
        tail=risk.tail,
        fleet=risk.fleet,
        ata=risk.ata,
        summary=f"{risk.tail or f'Fleet {risk.fleet}'}: ATA {risk.ata} defect {risk.defect} of"
        f" {risk.time[:10]} is {_standing(risk)}.",
        evidence={field: getattr(risk, field) for field in _EVIDENCE},
    )


def group_alert(worst: Risk, defects: list[str]) -> Alert:
    """One alert for several defects of a chapter and month, with the evidence of the worst."""
    alert, month, count = single_alert(worst), worst.time[:7], len(defects)
    return replace(
        alert,
        id=stable_id("risk_level", worst.fleet, worst.ata, month),
        tail=None,
        summary=f"Fleet {worst.fleet}, ATA {worst.ata}: the worst of {count} defect"
        f"{'s' * (count != 1)} at risk in {month} is {_standing(worst)}.",
        evidence=alert.evidence | {"count": count, "defects": defects[:_DEFECTS_SHOWN]},
    )


def _standing(risk: Risk) -> str:
    return (
        f"{risk.light}, with risk index {risk.risk_index} from consequence"
        f" {_NUMERALS[risk.consequence - 1]} and likelihood {risk.likelihood}"
        f" ({(risk.decision or '').lower()})"
    )
