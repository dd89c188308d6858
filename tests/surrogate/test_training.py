"""`qarwatch train`, the model file and `qarwatch reliability`."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from qarwatch.stream.settings.flaps import SHIPPED_MODEL
from qarwatch.stream.surrogate.model_file import locate, read_model
from tests.commands import as_json, qarwatch, refusal, succeeds

VERSION_1 = Path(__file__).parents[1] / "codecs/version_1/model.json"

pytestmark = pytest.mark.slow


def windows(path, *, lag_from_roll, flights=24):
    """Made-up retractions, in which the split follows the roll or is only noise."""
    rng, lines = np.random.default_rng(0), []
    for flight in range(flights):
        seconds, roll = np.arange(10.0), rng.normal(0, 2, 10)
        left = 10 - seconds
        inputs = {"roll": roll, "mach": np.full(10, 0.3), "flap_lever": seconds > 5}
        samples = {
            "seconds": seconds.tolist(),
            "flap_left": left.tolist(),
            "flap_right": (left - lag_from_roll * roll + rng.normal(0, 0.1, 10)).tolist(),
            "inputs": {name: values.astype(float).tolist() for name, values in inputs.items()},
        }
        side = {"start_angle": 10, "end_angle": 0, "travel_time": 10, "rate": 1}
        time = f"2026-01-{flight + 1:02d}T08:00:00.000Z"
        window = {
            "id": str(flight),
            "tail": "T",
            "flight": str(flight),
            "fleet": "f",
            "complete": True,
        }
        window |= {"phase": "takeoff_retraction", "start": time, "end": time, "samples": samples}
        window |= dict.fromkeys(("max_asymmetry", "lag", "rest_split"), 0)
        lines.append(json.dumps(window | {"left": side, "right": side}))
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    stored = windows(folder / "windows", lag_from_roll=0.5)
    card = as_json("train", "--windows", stored, "--out", folder / "model", "--samples", 100)
    return folder / "model", card


def test_training_drops_useless_channels_and_holds_out_whole_flights(trained):
    card = trained[1]
    assert [channel["name"] for channel in card["channels"]] == ["roll", "elapsed"]
    dropped = card["data"]["dropped"]
    assert [dropped[name] for name in ("mach", "flap_lever", "rudder")] == [
        "constant",
        "boolean",
        "absent",
    ]
    assert (card["data"]["training_flights"], card["data"]["held_out_flights"]) == (18, 6)
    errors = card["errors"]["split"]
    assert len(errors) == 6 and errors["CIMK"] < 0.11 < 0.6 < errors["mean"]
    assert (card["simulated"], card["notes"]) == (False, [])


def test_training_says_when_the_inputs_predict_nothing(tmp_path):
    stored = windows(tmp_path / "windows", lag_from_roll=0)
    printed = succeeds("train", "--windows", stored, "--out", tmp_path / "m", "--samples", 60).out
    assert "do not predict the split better than the mean" in printed


def test_training_needs_enough_flights(tmp_path):
    stored = windows(tmp_path / "windows", lag_from_roll=0, flights=3)
    assert "at least 8 flights" in refusal("train", "--windows", stored, "--out", tmp_path / "m")


def test_a_model_from_simulated_flight_files_says_so(tmp_path):
    succeeds(
        "simulate",
        "--out",
        tmp_path,
        "--tails",
        2,
        "--flights",
        6,
        "--minutes",
        8,
        "--fault",
        "none",
    )
    card = as_json(
        "train", "--frames", tmp_path / "frames", "--out", tmp_path / "m", "--samples", 50
    )
    assert card["simulated"] and "simulated data" in card["notes"][0]


@pytest.mark.parametrize("inputs", ["normal", "observed"])
def test_reliability_is_that_of_the_process_behind_the_data(trained, inputs):
    # The split is normal with an SD of about 1°, so about 87% lies within 1.5°.
    found = as_json("reliability", trained[0], "--limit", 1.5, "--inputs", inputs)
    assert found["interval"][0] < found["reliability"] < found["interval"][1]
    assert found["reliability"] == approx(0.87, abs=0.05) and found["converged"]
    assert {"raw", "normalised", "influence"} <= found["sensitivities"][0].keys()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-200], "damaged or cut short"),
        (lambda text: text.replace('"roll"', '"mach"'), "checksum"),
        (lambda text: text.replace('"version":1', '"version":2'), "format version 2"),
        (lambda text: "\x80\x04cos\nsystem", "not a qarwatch model"),
    ],
)
def test_a_damaged_model_is_refused(trained, tmp_path, damage, words):
    (tmp_path / "model").write_text(damage(trained[0].read_text()))
    assert words in refusal("reliability", "--model", tmp_path / "model")


def test_the_shipped_model_is_small_says_it_is_simulated_and_is_never_the_default():
    assert locate(SHIPPED_MODEL).stat().st_size < 300_000
    assert "simulated data" in succeeds("reliability", SHIPPED_MODEL, "--samples", 1000).out
    assert qarwatch("reliability").status == 2


def test_a_version_1_model_still_predicts_what_it_did():
    model = read_model(VERSION_1)
    assert (model.name, model.channels) == ("f@d851926fef", ["roll", "elapsed"])
    assert model.predict(np.array([[1.0, 4.0]]))[0] == approx([6.0028, 5.5396], abs=1e-4)
