"""The names that decoders and logbooks give to our fields and channels.

A name is compared without case, spaces and punctuation. Earlier patterns are preferred.
"""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from ...schemas.frames import CHANNELS
from ...schemas.inputs import Defect

Kind = Literal["frames", "defects", "utilisation", "measurements"]

_SOURCE = r"(?:fcc|ads|adc|irs|adiru|lgcu|ascb|capt|captain|\d)"
_NOISE = (
    r"(?:te|trailingedge|pos|posn|position|angle|ang|surface|surf|actual|sensor|deg|inbd|outbd"
    rf"|inboard|outboard|位置|角度|后缘|侧|{_SOURCE})*"
)
_LEFT, _RIGHT = "(?:l|lt|lh|left|左)", "(?:r|rt|rh|right|右)"
_FLAP, _AOA = "(?:flaps?|flp|襟翼)", "(?:aoa|angleofattack|迎角|攻角)"
_AILERON = "(?:ail|ailerons?|副翼)"
_MAIN_GEAR = rf"(?:{_LEFT}|{_RIGHT}|main|mlg|ldg|gear|sw|switch|sensor|status|state|{_SOURCE})*"


def _plain(stem: str) -> str:
    return f"{_NOISE}(?:{stem}){_NOISE}"


def _sided(stem: str, side: str) -> str:
    return _plain(f"{stem}{_NOISE}{side}|{side}{_NOISE}{stem}")


AIR_IS_ONE = "airborne|inair|inflight|flying"
GROUND_IS_ONE = f"{_MAIN_GEAR}(?:wow|weightonwheels?|onground|ongnd|squat|compressed){_MAIN_GEAR}"
_AIR_OR_GROUND = (
    f"{_MAIN_GEAR}(?:air(?:ground|gnd|grd)|(?:ground|gnd)air|空地(?:电门)?){_MAIN_GEAR}"
)
# Stands for `flap_left` in a file that has neither side.
ONE_FLAP = "flap"

_CHANNELS = {
    "flap_left": [_sided(_FLAP, _LEFT)],
    "flap_right": [_sided(_FLAP, _RIGHT)],
    ONE_FLAP: [_plain(_FLAP)],
    "airborne": [AIR_IS_ONE, GROUND_IS_ONE, _AIR_OR_GROUND],
    "airspeed": [
        _plain("(?:computed|calibrated|indicated)?airspeed(?:cal|comp)?|[ci]as|(?:计算)?空速")
    ],
    "aoa_left": [_sided(_AOA, _LEFT), f"{_AOA}(?:ads)?1?"],
    "aoa_right": [_sided(_AOA, _RIGHT), f"{_AOA}(?:ads)?2"],
    "drift_angle": [_plain("drift|da|偏流角")],
    "roll": [_plain("roll(?:att|attitude)?|bank|横滚角|滚转角|坡度")],
    "aileron_left": [_sided(_AILERON, _LEFT), f"{_AILERON}1"],
    "aileron_right": [_sided(_AILERON, _RIGHT), f"{_AILERON}2"],
    "flap_lever": [_plain(f"{_FLAP}(?:lever|lvr|handle|hdl|手柄)")],
    "rudder": [_plain("rudder|rudd?|方向舵")],
    "flight_path_angle": [_plain("flightpath|fpa|航迹角")],
    "mach": [_plain("mach(?:no|number)?|马赫数")],
    "altitude": [
        _plain("(?:pressure|press|baro)?alt(?:itude)?(?:std|press|pressure)?|(?:气压)?高度")
    ],
    "wind_direction": [_plain("wind?dir(?:ection)?(?:true)?|wd|风向")],
    "wind_speed": [_plain("wind?(?:speed|spd)|ws|风速")],
    "control_column": [_plain(f"(?:control|ctrl)col(?:umn)?(?:pos)?{_LEFT}?|驾驶杆")],
    "control_wheel": [_plain(f"(?:control|ctrl)(?:wheel|whl)(?:pos)?{_LEFT}?|驾驶盘")],
}
_NUMBER = "(?:no|nr|num|number|id)?"
_AIRCRAFT = {
    "tail": [
        f"(?:aircraft|ac)?(?:tail|reg|registration){_NUMBER}|registrynnumber|机号|飞机号|注册号",
        "aircraft(?:id)?|ac|acid",
    ],
    "fleet": ["fleet(?:name|id|type)?|机队", "(?:aircraft|ac)type|机型"],
}
_WHEN = {
    "time": [
        "(?:utc|gmt)?(?:time|timestamp|datetime)(?:utc|gmt)?|时间",
        "utc|gmt|timeofday|epoch|t|elapsed(?:time)?|seconds",
    ],
    "date": ["(?:utc|gmt|flight)?date(?:utc|gmt)?|日期"],
}
_PARAMETER = {
    "parameter": ["param(?:eter)?(?:name)?|参数", "channel|signal|mnemonic|name|variable"],
    "value": ["value|val|reading|数值|值"],
}
_PATTERNS: dict[Kind, dict[str, list[str]]] = {
    "frames": {
        **_AIRCRAFT,
        "flight": [f"(?:flight|flt){_NUMBER}|航班号"],
        **_WHEN,
        **{part: [f"(?:date|utc|gmt)?{part}"] for part in ("year", "month", "day")},
        "hour": ["(?:utc|gmt)?hours?"],
        "minute": ["(?:utc|gmt)?min(?:ute)?s?"],
        "second": ["(?:utc|gmt)?sec(?:ond)?s?"],
        **_PARAMETER,
        "unit": ["units?"],
        **_CHANNELS,
    },
    "defects": {
        **{field: [] for field in Defect.__struct_fields__},
        **_AIRCRAFT,
        "id": [
            "(?:defect|report|log|techlog)(?:id|no|number|ref)|operatorcontrolnumber|编号",
            "ref|reference",
        ],
        "time": _WHEN["time"][:1],
        "date": [
            *_WHEN["date"],
            "(?:difficulty|defect|event|occurrence)date|date(?:found|occurred)|occurred|故障日期",
            "(?:report|reported|raised)date|date(?:reported|raised)",
        ],
        "ata": ["(?:ata|jasc)(?:chapter|code|ref|章节)?|chapter|章节"],
        "description": ["(?:defect)?(?:description|desc|text)|discrepancy|narrative|(?:故障)?描述"],
    },
    "utilisation": {
        **_AIRCRAFT,
        "month": ["period|yearmonth|月份", "date"],
        "year": [],
        "hours": ["(?:total)?(?:flight|flying|flt|airborne)?(?:hours|hrs)(?:flown)?|fh|飞行小时"],
    },
    "measurements": {"asset": [*_AIRCRAFT["tail"], "equipment|serial"], **_WHEN, **_PARAMETER},
}
KINDS = tuple(_PATTERNS)
FIELDS = sorted({name for table in _PATTERNS.values() for name in table} - {*CHANNELS, ONE_FLAP})


def squashed(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@lru_cache(maxsize=16_384)
def meanings(kind: Kind, name: str) -> dict[str, int]:
    """The fields that a name could stand for, each with a rank: 0 is our own spelling."""
    text = squashed(name)
    if len(text) > 60:
        return {}
    found = {}
    for field, patterns in _PATTERNS[kind].items():
        for rank, pattern in enumerate([field.replace("_", ""), *patterns]):
            if re.fullmatch(pattern, text):
                found[field] = rank
                break
    return found


def fields_of(kind: Kind) -> list[str]:
    return list(_PATTERNS[kind])
