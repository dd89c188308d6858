import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from qarwatch.models.grey import fit_gm11, forecast_waveform
from qarwatch.models.grey.waveform import crossing_times, rolling_waveform


def test_crossings_are_interpolated_and_a_touch_counts_once():
    times = crossing_times(np.array([1.0, 5, 2, 2, 1]), np.array([2.0]))
    assert times[~np.isnan(times)].tolist() == [1.25, 3]


@pytest.mark.parametrize("period", [4, 5.5, 9])
def test_a_steady_rhythm_is_carried_on(period):
    wave = 3 + 2 * np.sin(2 * np.pi * np.arange(59) / period)
    result = forecast_waveform(wave[:54], 5)
    assert result.forecast == approx(wave[54:], abs=0.45)
    assert result.reach == 5


def test_the_published_form_fits_every_crossing_of_a_level():
    curve = [1, 5, 1, 5, 1, 5]
    crossing = fit_gm11([1.5, 2.5, 3.5, 4.5, 5.5]).forecast()[0]
    assert crossing > 7
    expected = 5 + (3 - 5) / (crossing - 6)
    assert forecast_waveform(curve, levels=1, published=True).forecast == approx([expected])


def test_a_curve_too_short_for_the_default_is_forecast_as_published():
    curve = [1, 5, 1, 5, 1, 5]
    assert forecast_waveform(curve).forecast == forecast_waveform(curve, published=True).forecast


def test_a_recurring_peak_is_forecast_at_its_full_height():
    forecast = forecast_waveform([1, 1.5, 4.17] * 8, 3).forecast
    assert forecast[[0, 2]] == approx([1, 4.17], abs=0.05)
    # A corner between two levels is cut, by less than half their spacing.
    assert forecast[1] == approx(1.5, abs=(4.17 - 1) / 7 / 2)


def test_a_flat_curve_stays_flat():
    assert forecast_waveform([2] * 6, 2).forecast.tolist() == [2, 2]


@pytest.mark.parametrize("curve", [[], [1, 2], list(range(20)), [1, 5] * 6 + [1] * 30])
def test_no_rhythm_gives_a_reason(curve):
    result = forecast_waveform(curve, 3)
    assert result.reason
    assert not len(result.forecast)


@given(st.lists(st.integers(1, 5), max_size=60), st.booleans())
def test_forecasts_stay_within_the_curve(curve, published):
    result = forecast_waveform(curve, 5, published=published)
    assert result.reason or min(curve) <= result.forecast.min() <= result.forecast.max() <= 5


def test_rolling_rows_are_the_forecasts_from_each_origin():
    curve = np.append([0, 10], np.random.default_rng(0).uniform(0, 10, 58))
    rolled = rolling_waveform(curve, 3)
    for seen in (40, 50, 60):
        assert rolled[seen - 1] == approx(forecast_waveform(curve[:seen], 3).forecast)
