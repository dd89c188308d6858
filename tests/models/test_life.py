import math

import numpy as np
import pytest
from pytest import approx

from qarwatch.models.life import fit_hazards, fit_rate_model
from tests.models import life_tables as paper

FACTORS, RATES = np.array(paper.FACTORS).T, np.array(paper.RATES, dtype=float).T


@pytest.fixture(scope="module")
def model():
    return fit_rate_model(FACTORS[:8], RATES)


def by_shape(ages, rates):
    return {fit.shape: fit for fit in fit_hazards(ages, rates)}


def test_the_kernel_is_chosen_by_leaving_units_out(model):
    assert (model.kernel.name, model.kernel.gamma) == ("rbf", 2)
    assert (model.error, model.mean_error) == approx((115, 172), abs=1)
    assert model.error < model.fair_error < model.mean_error


def test_unit_i(model):
    assert model.predict(FACTORS[8]) == approx([180, 208, 303, 382, 572, 769], abs=1)
    assert not model.outside(FACTORS[8]).any()
    assert model.outside(np.append(0.0, FACTORS[8, 1:])).tolist() == [True] + [False] * 12


def test_the_unit_of_the_rates_does_not_matter(model):
    per_hour = fit_rate_model(FACTORS[:8], RATES * 1e-6)
    assert per_hour.predict(FACTORS[8]) * 1e6 == approx(model.predict(FACTORS[8]), rel=0.01)


def test_factors_in_any_unit_and_a_missing_rate():
    heat = np.linspace(250, 320, 8)
    rates = np.outer(heat - 200, [1, 2])
    rates[3, 1] = math.nan
    fitted = fit_rate_model(np.column_stack([heat, np.full(8, 40)]), rates)
    assert fitted.predict([285, 40]) == approx([85, 170], rel=0.02)


def test_mtbf_from_the_published_rates():
    fits = by_shape(paper.AGES, np.array(paper.PUBLISHED_I) * 1e-6)
    expected = {"linear": 1077, "quadratic": 932, "exponential": 902, "power": 1202}
    assert {shape: round(fits[shape].mtbf) for shape in expected} == expected
    assert round(by_shape([100], [paper.PUBLISHED_I[0] * 1e-6])["constant"].mtbf) == 3664


def test_a_constant_rate_gives_the_exponential_law_under_every_shape():
    fits = fit_hazards([100, 200, 300, 400], [1e-3] * 4)
    assert len(fits) == 5
    for fit in fits:
        assert (fit.mtbf, fit.extrapolated) == approx((1000, math.exp(-0.4)), rel=1e-4)
        assert fit.reliability([0, 1000]) == approx([1, math.exp(-1)], rel=1e-4)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_a_power_law_is_a_weibull_life(shape):
    ages = np.array([100, 200, 400])
    fit = by_shape(ages, shape / 500 * (ages / 500) ** (shape - 1))["power"]
    assert fit.mtbf == approx(500 * math.gamma(1 + 1 / shape), rel=1e-4)


def test_a_rate_that_falls_to_zero_has_no_mtbf():
    assert by_shape([100, 200, 300], [3e-4, 2e-4, 1e-4])["linear"].mtbf is None


def test_shapes_that_the_data_cannot_carry_are_left_out():
    assert list(by_shape([100, 200, 300], [0, 1e-4, 2e-4])) == ["constant", "linear"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_rate_model(FACTORS[:3], RATES[:3]), "3 have them"),
        (lambda: fit_rate_model(FACTORS, RATES), "a row for each unit"),
        (lambda: fit_rate_model(FACTORS[:8], -RATES), "not negative"),
        (lambda: fit_rate_model(FACTORS[:8] * math.nan, RATES), "needs a number"),
        (lambda: fit_rate_model(FACTORS[:8], RATES * math.nan), "each unit needs a rate"),
        (lambda: fit_hazards([1, 1], [1, 1]), "must differ"),
    ],
)
def test_bad_tables_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
