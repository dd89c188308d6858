"""The source of the dashboards. After a change: python -m deploy.grafana.builder"""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.builder import aircraft, fleet, pipeline, rates, risk

FOLDER = Path(__file__).resolve().parent.parent / "dashboards"


def rendered() -> dict[Path, str]:
    """Each dashboard's file, and the text that belongs in it."""
    files = {}
    for module in (fleet, aircraft, rates, risk, pipeline):
        built = module.dashboard().build()
        text = json.dumps(built, cls=JSONEncoder, indent=1, sort_keys=True, ensure_ascii=False)
        files[FOLDER / f"{str(built.uid).removeprefix('qarwatch-')}.json"] = text + "\n"
    return files
