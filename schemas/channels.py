"""The channels that qarwatch knows the meaning of, each defined once.

Readers, the signals stage, the JSON Schemas and the manual all derive from these definitions.
A detector may define more in its own file.
"""

import re
from dataclasses import dataclass
from typing import Literal

Measure = Literal["angle", "speed", "height", "switch", "number"]


@dataclass(frozen=True)
class Channel:
    """A named series of numbers in the frames.

    A reader converts an angle to degrees, a speed to knots and a height to feet. `names` are
    regular expressions for what decoders call it, the best first, and are matched without case,
    spaces and punctuation. A value outside `limits` is filler. A change of more than `leap`
    between two samples is suspect, and is believed only if the samples around it bear it out.
    """

    name: str
    meaning: str = ""
    measure: Measure = "number"
    names: tuple[str, ...] = ()
    limits: tuple[float, float] = (-1e8, 1e8)
    leap: float | None = None


# Pieces of the names that decoders use.
SOURCE = r"(?:fcc|ads|adc|irs|adiru|lgcu|ascb|capt|captain|\d)"
LEFT, RIGHT = "(?:l|lt|lh|left|左)", "(?:r|rt|rh|right|右)"
FLAP = "(?:flaps?|flp|襟翼)"
_NOISE = (
    r"(?:te|trailingedge|pos|posn|position|angle|ang|surface|surf|actual|sensor|deg|inbd|outbd"
    rf"|inboard|outboard|位置|角度|后缘|侧|{SOURCE})*"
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


FLAP_LEFT = Channel("flap_left", "Left flap", "angle", (sided(FLAP, LEFT),))
FLAP_RIGHT = Channel("flap_right", "Right flap", "angle", (sided(FLAP, RIGHT),))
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
)
FLAP_LEVER = Channel(
    "flap_lever",
    "Flap lever, in any unit",
    "angle",
    (plain(f"{FLAP}(?:lever|lvr|handle|hdl|手柄)"),),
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

DEFINED = (FLAP_LEFT, FLAP_RIGHT, AIRBORNE, AIRSPEED, *_MODEL_INPUTS)
CHANNELS = tuple(channel.name for channel in DEFINED)
MODEL_INPUTS = tuple(channel.name for channel in _MODEL_INPUTS)
FLAPS = (FLAP_LEFT.name, FLAP_RIGHT.name)

_SURFACE = re.compile(r"((?:flap|slat)\w*)_(?:left|right)")


def pair_of(channel: str) -> str | None:
    """The pair of surfaces that a channel is one side of, if it is.

    >>> pair_of("flap_left"), pair_of("slat_3_right"), pair_of("flap_lever_left")
    ('flap', 'slat_3', None)
    """
    match = _SURFACE.fullmatch(channel)
    return match[1] if match and not re.search("lever|handle", channel) else None
