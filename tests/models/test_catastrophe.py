import math

import numpy as np
import pytest
from pytest import approx

from qarwatch.models.grey import predict_catastrophes

VOLTS = [223, 221, 208, 226, 218, 219, 220, 200, 221, 195, 222, 224, 221, 185, 217, 223, 201, 224]


def test_the_published_supply_voltage():
    result = predict_catastrophes(VOLTS, below=210, horizon=2)
    assert result.past.tolist() == [3, 8, 10, 14, 17]
    assert (result.model.a, result.model.b) == approx((-0.25361, 6.25845), abs=5e-6)
    assert result.model.fitted == approx([3, 7.990, 10.296, 13.268, 17.098], abs=5e-4)
    assert result.forecast == approx([22.03, 28.39], abs=5e-3)
    assert result.model.accuracy == approx(0.9822, abs=5e-5)
    assert (result.by_mean_gap, result.overdue) == (20.5, False)


def test_an_upper_limit_mirrors_a_lower_one():
    assert predict_catastrophes(-np.array(VOLTS), above=-210).forecast == approx([22.03], abs=5e-3)


def test_even_times_give_the_answer_of_positions():
    times = 1.7e9 + 3600 * np.arange(len(VOLTS))
    forecast = predict_catastrophes(VOLTS, below=210, times=times).forecast
    assert (forecast - 1.7e9) / 3600 + 1 == approx([22.03], abs=5e-3)


def test_uneven_readings_are_placed_by_their_times():
    kept = [i for i in range(len(VOLTS)) if i not in (3, 4, 11)]
    result = predict_catastrophes(np.array(VOLTS)[kept], below=210, times=np.array(kept) + 1)
    assert result.forecast == approx([22.03], abs=5e-3)


def test_a_missing_reading_keeps_its_position():
    readings = [math.nan if volts > 222 else volts for volts in VOLTS]
    assert predict_catastrophes(readings, below=210).past.tolist() == [3, 8, 10, 14, 17]


def test_a_prediction_already_passed_is_overdue():
    assert predict_catastrophes(VOLTS + [220] * 10, below=210).overdue


def test_episodes_count_a_run_once_and_the_limit_itself_is_no_breach():
    readings = [1, 9, 9, 9, 5, 9, math.nan, 9, 1]
    assert predict_catastrophes(readings, above=5, episodes=True).past.tolist() == [2, 6]


def test_recent_fits_only_the_latest_breaches():
    assert predict_catastrophes(VOLTS, below=210, recent=4).model.series == (8, 10, 14, 17)


def test_too_few_breaches_give_a_reason():
    result = predict_catastrophes(VOLTS, below=200.5)
    assert "3 times" in result.reason
    assert not len(result.forecast)


def test_a_prediction_before_the_last_breach_is_withheld():
    readings = np.zeros(200)
    readings[[0, 1, 2, 3, 4, 199]] = 1
    result = predict_catastrophes(readings, above=0.5)
    assert "before the last" in result.reason
    assert not len(result.forecast)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a limit"),
        ({"below": math.nan}, "must be numbers"),
        ({"below": 5, "above": 1}, "lower one"),
        ({"below": 1, "times": [1, 1, 2]}, "must rise"),
        ({"below": 1, "times": [1, 2]}, "3 values but 2 times"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        predict_catastrophes([1, 2, 3], **options)
