"""The channels that qarwatch knows the meaning of, each defined once.

Readers, the signals stage, the JSON Schemas and the manual all derive from these definitions.
A detector may define more in its own file.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal

Measure = Literal["angle", "speed", "height", "switch", "number"]


@dataclass(frozen=True)
class Channel:
    """A named series of numbers in the frames.

    A reader converts an angle to degrees, a speed to knots and a height to feet. `names` are
    regular expressions for what decoders call it, the best first, and are matched without case,
    spaces and punctuation. A value outside `limits` is filler. A change of more than `leap`
    between two samples is suspect, and is believed only if the samples around it bear it out.
    Below `floor` the sensor says little, and may flicker without being at fault.
    """

    name: str
    meaning: str = ""
    measure: Measure = "number"
    names: tuple[str, ...] = ()
    limits: tuple[float, float] = (-1e8, 1e8)
    leap: float | None = None
    floor: float | None = None
    # An angle that runs from 0° to 360°. Any other wraps at 180°.
    full_circle: bool = False

    @property
    def signed(self) -> bool:
        return self.measure == "angle" and not self.full_circle


# Pieces of the names that decoders use.
SOURCE = r"(?:fcc|ads|adc|irs|adiru|lgcu|ascb|capt|captain|\d)"
LEFT, RIGHT = "(?:l|lt|lh|left|左)", "(?:r|rt|rh|right|右)"
FLAP = "(?:flaps?|flp|襟翼)"
_WORD = (
    r"(?:te|trailingedge|pos|posn|position|angle|ang|surface|surf|actual|sensor|deg|inbd|outbd"
    rf"|inboard|outboard|位置|角度|后缘|侧|{SOURCE})"
)
_NOISE = f"{_WORD}*"
SLAT = "(?:slats?|缝翼)"
INBOARD, OUTBOARD = (
    "(?:inboard|inbd|inb|ib|inner|内侧?)",
    "(?:outboard|outbd|outb|otbd|ob|outer|外侧?)",
)
# What may stand around the name of a surface without saying which surface it is.
POSITION = (
    "(?:position|posn|pos|angle|ang|surface|surf|actual|sensor|synchro|resolver|deg|位置|角度|侧"
    r"|(?:fcc|ascb)\d?)"
)
_AOA, _AILERON = "(?:aoa|angleofattack|迎角|攻角)", "(?:ail|ailerons?|副翼)"
_GEAR = rf"(?:{LEFT}|{RIGHT}|main|mlg|ldg|gear|sw|switch|sensor|status|state|{SOURCE})*"
AIR_IS_ONE = "airborne|inair|inflight|flying"
GROUND_IS_ONE = f"{_GEAR}(?:wow|weightonwheels?|onground|ongnd|squat|compressed){_GEAR}"
_AIR_OR_GROUND = f"{_GEAR}(?:air(?:ground|gnd|grd)|(?:ground|gnd)air|空地(?:电门)?){_GEAR}"


def plain(stem: str) -> str:
    """The stem, with any of the words that decoders put around a name."""
    return f"{_NOISE}(?:{stem}){_NOISE}"


def sided(stem: str, side: str) -> str:
    """The stem with its side before or after it."""
    return plain(f"{stem}{_NOISE}{side}|{side}{_NOISE}{stem}")


def _flap(side: str) -> str:
    """Inboard or outboard: in a file with one pair, that pair is the flaps."""
    noise = f"(?:{_WORD}|synchro|resolver|{INBOARD}|{OUTBOARD})*"
    return f"{noise}(?:{FLAP}{noise}{side}|{side}{noise}{FLAP}){noise}"


def _slat(side: str) -> str:
    """With no number and no place, which would make it one of several pairs."""
    noise = f"(?:le|leadingedge|前缘|{POSITION})*"
    return f"{noise}(?:{SLAT}{noise}{side}|{side}{noise}{SLAT}){noise}"


FLAP_LEFT = Channel("flap_left", "Left flap", "angle", (_flap(LEFT),))
FLAP_RIGHT = Channel("flap_right", "Right flap", "angle", (_flap(RIGHT),))
_FURTHER_SURFACES = tuple(
    channel
    for name, side in (("left", LEFT), ("right", RIGHT))
    for channel in (
        Channel(
            f"flap_outboard_{name}",
            f"{name.title()} outboard flap, where two pairs are recorded",
            "angle",
            (f"(?=.*{OUTBOARD}){_flap(side)}",),
        ),
        Channel(f"slat_{name}", f"{name.title()} slat", "angle", (_slat(side),)),
    )
)
AIRBORNE = Channel(
    "airborne", "1 or true in the air", "switch", (AIR_IS_ONE, GROUND_IS_ONE, _AIR_OR_GROUND)
)
AIRSPEED = Channel(
    "airspeed",
    "Computed or indicated airspeed",
    "speed",
    (plain("(?:computed|calibrated|indicated)?airspeed(?:cal|comp)?|[ci]as|(?:计算)?空速"),),
    limits=(0, 700),
    leap=25,
    floor=60,
)
FLAP_LEVER = Channel(
    "flap_lever",
    "Flap lever, in any unit",
    "angle",
    (plain(f"{FLAP}(?:lever|lvr|handle|hdl|手柄)"),),
    full_circle=True,
)
ALTITUDE = Channel(
    "altitude",
    "Pressure altitude",
    "height",
    (plain("(?:pressure|press|baro)?alt(?:itude)?(?:std|press|pressure)?|(?:气压)?高度"),),
    limits=(-5_000, 80_000),
    leap=1_000,
)

# The order is that of stored model inputs, so it never changes.
_MODEL_INPUTS = (
    Channel("aoa_left", "Left angle of attack", "angle", (sided(_AOA, LEFT), f"{_AOA}(?:ads)?1?")),
    Channel(
        "aoa_right", "Right angle of attack", "angle", (sided(_AOA, RIGHT), f"{_AOA}(?:ads)?2")
    ),
    Channel("drift_angle", "Drift angle", "angle", (plain("drift|da|偏流角"),)),
    Channel("roll", "Roll", "angle", (plain("roll(?:att|attitude)?|bank|横滚角|滚转角|坡度"),)),
    Channel("aileron_left", "Left aileron", "angle", (sided(_AILERON, LEFT), f"{_AILERON}1")),
    Channel("aileron_right", "Right aileron", "angle", (sided(_AILERON, RIGHT), f"{_AILERON}2")),
    FLAP_LEVER,
    Channel("rudder", "Rudder", "angle", (plain("rudder|rudd?|方向舵"),)),
    Channel("flight_path_angle", "Flight path angle", "angle", (plain("flightpath|fpa|航迹角"),)),
    Channel("mach", "Mach number", "number", (plain("mach(?:no|number)?|马赫数"),)),
    ALTITUDE,
    Channel(
        "wind_direction",
        "Wind direction",
        "angle",
        (plain("wind?dir(?:ection)?(?:true)?|wd|风向"),),
        full_circle=True,
    ),
    Channel("wind_speed", "Wind speed", "speed", (plain("wind?(?:speed|spd)|ws|风速"),)),
    Channel(
        "control_column",
        "Control column",
        "angle",
        (plain(f"(?:control|ctrl)col(?:umn)?(?:pos)?{LEFT}?|驾驶杆"),),
    ),
    Channel(
        "control_wheel",
        "Control wheel",
        "angle",
        (plain(f"(?:control|ctrl)(?:wheel|whl)(?:pos)?{LEFT}?|驾驶盘"),),
    ),
)

_USUAL = (FLAP_LEFT, FLAP_RIGHT, AIRBORNE, AIRSPEED, *_MODEL_INPUTS)
DEFINED = (*_USUAL, *sorted(_FURTHER_SURFACES, key=lambda channel: channel.name))
# The channels that a JSON frame has typed fields for, and that the simulator makes.
CHANNELS = tuple(channel.name for channel in _USUAL)
MODEL_INPUTS = tuple(channel.name for channel in _MODEL_INPUTS)
FLAPS = (FLAP_LEFT.name, FLAP_RIGHT.name)

_SURFACE = re.compile(r"((?:flap|slat)\w*)_(?:left|right)")


def misspelt(name: str, defined: Collection[str]) -> str | None:
    """The defined channel that this name is very close to, without being it.

    >>> [misspelt(name, CHANNELS) for name in ("flap_lft", "Roll", "roll_rate", "flap_2_left")]
    ['flap_left', 'roll', None, None]
    """
    if name in defined:
        return None
    # A number or a place tells one surface or sensor from another on purpose.
    if re.search(r"\d|_(?:inboard|mid)_|^slat_outboard_", name):
        return None
    return next(iter(get_close_matches(name.lower(), defined, n=1, cutoff=0.87)), None)


@lru_cache(maxsize=4096)
def pair_of(channel: str) -> str | None:
    """The pair of surfaces that a channel is one side of, if it is.

    >>> pair_of("flap_left"), pair_of("slat_3_right"), pair_of("flap_lever_left")
    ('flap', 'slat_3', None)
    """
    match = _SURFACE.fullmatch(channel)
    return match[1] if match and not re.search("lever|handle", channel) else None
