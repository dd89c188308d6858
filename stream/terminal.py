"""Text for terminals. Whatever came from a user's data is shown, never obeyed."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.text import Text

stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_STYLES = {"info": "cyan", "warning": "yellow", "critical": "bold red", "resolved": "green"}


def plain(text: object) -> str:
    """The text on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def alert_line(alert: Mapping[str, Any]) -> Text:
    """One alert, as decoded from its JSON."""
    label = "resolved" if alert["status"] == "resolved" else alert["severity"]
    return Text.assemble(
        plain(alert["time"][:16].replace("T", " ")) + "  ",
        (plain(f"{label:8}"), _STYLES.get(label, "")),
        plain(f"  {alert['kind']:21}  {alert['summary']}"),
    )
