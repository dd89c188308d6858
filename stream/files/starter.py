"""A profile to start from, written for one file."""

import json

from qarwatch.schemas.frames import CHANNELS
from qarwatch.stream.files.survey import Survey


def starter_profile(result: Survey) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines = ["version = 1", '# tail = ""', '# date = "2026-01-31"', '# date_order = "dmy"']
    lines += ["", "[columns]"]
    lines += [f"{n} = {quoted(f.column)}" for n, f in result.found.items() if n not in CHANNELS]
    needed = ["time"] if result.kind == "frames" else result.missing
    lines += [f'# {name} = ""' for name in needed if name not in result.found]
    for name in CHANNELS if result.kind == "frames" else ():
        found = result.found.get(name)
        entry = [f"[channels.{name}]", f"column = {quoted(found.column if found else '')}"]
        lines += ["", *(line if found else f"# {line}" for line in entry)]
        if name == "flap_left":
            lines += ["# scale = 1.0", "# bias = 0.0", "# filler = [-999]"]
            lines += ["# If the decoder repeats each sample until the next:"]
            lines += ["# rate_hz = 0.5", "# offset_s = 0.0"]
    return "\n".join(lines) + "\n"
