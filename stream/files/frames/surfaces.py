"""Names for further pairs of flaps and slats, where a column's name plainly says which it is."""

import re

from ....schemas.channels import FLAP, INBOARD, LEFT, OUTBOARD, POSITION, RIGHT, SLAT
from ..names import squashed
from ..tables.table import Column
from ..units import unit_of

_WORDS = {
    "": f"te|trailingedge|后缘|{POSITION}",
    "flap": FLAP,
    "slat": SLAT,
    "left": LEFT,
    "right": RIGHT,
    "le": "le|leadingedge|前缘",
    "krueger": "krueger|kruger",
    "inboard": INBOARD,
    "mid": "midspan|middle|mid|center|centre|ctr",
    "outboard": OUTBOARD,
    "fore": "fore|fwd",
    "aft": "aft",
    "#": r"(?:no)?\d{1,2}(?!\d)",
}
_WORD = "|".join(_WORDS.values())
# One word, provided that the rest of the name is such words too.
_NEXT = re.compile(f"(?:{_WORD})(?=(?:{_WORD})*$)")
_LONGEST = 60


def surface_of(column: Column) -> str | None:
    """The channel for one side of a pair. Any other word, such as "transit", rules that out.

    >>> [surface_of(Column(0, name)) for name in ("LH Slat 2", "LE Flap R", "Flap L in transit")]
    ['slat_2_left', 'flap_le_right', None]
    """
    return next(filter(None, map(_surface, (column.name, *column.aliases[:1]))), None)


def may_be_angle(column: Column) -> bool:
    """As far as its unit and labels tell."""
    unitless = column.unit.strip("-").casefold() in ("", "unit", "units")
    angle = (unit_of(column.unit) or ("",))[0] == "angle"
    return not column.states and (unitless or angle)


def _surface(name: str) -> str | None:
    text, at = squashed(name), 0
    words: dict[str, str] = {}
    while at < len(text):
        if len(text) > _LONGEST or not (found := _NEXT.match(text, at)):
            return None
        meaning = next(word for word, form in _WORDS.items() if re.fullmatch(form, found[0]))
        if meaning and meaning in words:
            return None
        words[meaning] = found[0].removeprefix("no") if meaning == "#" else meaning
        at = found.end()
    kinds, sides = words.keys() & {"flap", "slat"}, words.keys() & {"left", "right"}
    if len(kinds) != 1 or len(sides) != 1:
        return None
    # Every slat is on the leading edge.
    unsaid = {"", *kinds, *sides, *(["le"] if "slat" in kinds else [])}
    places = [words[word] for word in _WORDS if word in words and word not in unsaid]
    return "_".join([*kinds, *places, *sides])
