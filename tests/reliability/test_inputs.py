import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qarwatch.models import risk
from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.inputs import Defect, Measurement, Utilisation, decode_record
from qarwatch.schemas.messages import Topic
from qarwatch.stream.settings import settings_from
from tests.reliability.rig import Rig

GOOD = {
    Defect: {"id": "D1", "time": "2026-01-05", "ata": "32"},
    Utilisation: {"month": "2026-02", "hours": 100},
    Measurement: {"asset": "bench", "parameter": "volts", "time": "2026-01-05", "value": 220},
}
TOPICS = {Defect: Topic.DEFECTS, Utilisation: Topic.UTILISATION, Measurement: Topic.MEASUREMENTS}


def decode(kind, **fields):
    return decode_record(json.dumps(GOOD[kind] | fields).encode(), kind)


@pytest.mark.parametrize(
    ("field", "meant", "spellings"),
    [
        ("ata", "32", [32, 32.0, 3244, "3244.0", "32-41-00", 324100, " ATA 32 ", "32 Gear", 32.41]),
        ("ata", "05", [5, "05", 520, "0520", "5-20", 52000]),
        ("id", "17", [17, 17.0, " 17 "]),
        ("withdrawn", True, [True, "TRUE", "yes", 1, "1"]),
        ("withdrawn", False, [False, "False", "no", 0, "", " ", None]),
        ("consequence", 3, [3, 3.0, "3", "3.0", "III", "iii", "Moderate"]),
        ("found", "flight", ["flight", "In-flight", "IN FLIGHT", "airborne"]),
        ("causes", ("technical", "human"), ["Human; technical", ["technical", "human", "human"]]),
        ("description", "404", [404]),
    ],
)
def test_spellings_of_a_defect(field, meant, spellings):
    assert [getattr(decode(Defect, **{field: s}), field) for s in spellings] == [meant] * len(
        spellings
    )


@pytest.mark.parametrize("spelling", ["2026-2", "2026/02", 202602, "2026-02-01T00:00:00Z"])
def test_spellings_of_a_month(spelling):
    assert decode(Utilisation, month=spelling).month == "2026-02"


@pytest.mark.parametrize(
    ("kind", "fields", "cause", "named"),
    [
        (Defect, {"time": "2165-01-01"}, "impossible", "2165"),
        (Defect, {"time": None}, "malformed", "time is missing"),
        (Defect, {"ata": ""}, "malformed", "ata is missing"),
        (Defect, {"ata": "gear"}, "malformed", "ata"),
        (Defect, {"ata": -32}, "malformed", "ata"),
        (Defect, {"grade_dead": 6}, "impossible", "grade_dead"),
        (Defect, {"causes": "gremlins"}, "malformed", "gremlins"),
        (Defect, {"withdrawn": "perhaps"}, "malformed", "withdrawn"),
        (Defect, {"rate_low": 1e-6}, "malformed", "rate_high"),
        (Defect, {"rate_low": 1e-5, "rate_high": 1e-6}, "impossible", "rate_low"),
        (Defect, {"schema_version": 2}, "unsupported", "schema_version"),
        (Utilisation, {"hours": -1}, "impossible", "-1"),
        (Utilisation, {"hours": "nan"}, "impossible", "nan"),
        (Utilisation, {"hours": 673, "tail": "A"}, "impossible", "one aircraft"),
        (Utilisation, {"month": "2026-13"}, "impossible", "2026-13"),
        # Daily rows would each replace the last.
        (Utilisation, {"month": "2026-02-17"}, "malformed", "2026-01"),
        (Measurement, {"value": "inf"}, "impossible", "inf"),
        (Measurement, {"value": True}, "malformed", "value"),
    ],
)
def test_a_refusal_names_its_cause(kind, fields, cause, named):
    with pytest.raises(RecordError, match=named) as refusal:
        decode(kind, **fields)
    assert refusal.value.cause == cause


def test_a_withdrawal_needs_only_an_id():
    assert decode_record(b'{"id": "D1", "withdrawn": true}', Defect) == Defect("D1", withdrawn=True)


def test_every_factor_has_a_column_and_a_setting():
    grades = dict.fromkeys(risk.FACTORS, 2)
    assert decode(Defect, **{f"grade_{factor}": 2 for factor in grades}).grades == grades
    loaded = settings_from({"risk": {"chapters": {"32": {"grades": grades}}}})
    assert loaded.risk.chapters["32"].grades == grades


VALUES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(10**400), 10**400),
    st.integers(0, 9),
    st.floats(),
    st.text(max_size=12),
    st.datetimes().map(str),
    st.lists(st.text(max_size=3), max_size=2),
)


@pytest.mark.parametrize("kind", GOOD)
@settings(max_examples=20)
@given(data=st.data())
def test_any_value_is_used_or_dead_lettered(kind, data):
    rig = Rig()
    for field in kind.__struct_fields__:
        before = len(rig.log)
        rig.send(TOPICS[kind], **GOOD[kind] | {field: data.draw(VALUES)}).settle()
        letters = [r for r in rig.log[before:] if r["topic"] == Topic.DEAD_LETTER]
        assert not letters or rig.log[before:] == letters


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"rates": {"level": "sigma", "min_baseline_months": 13}}, "min_baseline_months"),
        ({"rates": {"excluded_months": ["2026-1"]}}, "excluded_months"),
        ({"risk": {"weights": {"dead": -1}}}, "weights"),
        ({"risk": {"judgements": [[1, 9, 1 / 9], [1 / 9, 1, 9], [9, 1 / 9, 1]]}}, "contradict"),
        ({"risk": {"chapters": {"32": {"rate_low": 1e-6}}}}, "rate_high"),
        ({"measurements": {"limits": {"volts": {}}}}, "below, above or both"),
        ({"measurements": {"limits": {"volts": {"below": 9, "above": 1}}}}, "every reading"),
    ],
)
def test_unusable_settings_are_refused_at_the_start(values, named):
    with pytest.raises(ValueError, match=named):
        settings_from(values)
