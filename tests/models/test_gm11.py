import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from qarwatch.models.grey import fit_gm11, weaken
from qarwatch.models.grey.gm11 import GM11, range_warning
from qarwatch.models.grey.many_series import extrapolate
from qarwatch.models.series_checks import failure_rate

CESSNA = [10.58, 8.93, 9.80, 11.54, 7.75, 7.48, 7.83, 7.80]
counts = st.lists(st.integers(0, 500), min_size=4, max_size=30)


def test_rate_is_per_thousand_hours():
    assert failure_rate(461, 41_333) == approx(11.15, abs=0.005)
    with pytest.raises(ValueError, match="hours above zero"):
        failure_rate(1, 0)


def test_cessna_december_without_a_buffer():
    assert fit_gm11(CESSNA).forecast()[0] == approx(7.2485, abs=5e-5)


def test_cessna_december_with_two_buffer_passes():
    model = fit_gm11(CESSNA, buffer=2)
    buffered = [8.2387, 8.1352, 8.0356, 7.9027, 7.7583, 7.7728, 7.8075, 7.8000]
    assert weaken(CESSNA, 2) == approx(buffered, abs=1e-4)
    assert model.a == approx(0.007259, abs=5e-7)
    assert model.b == approx(8.1493, abs=5e-5)
    assert model.forecast()[0] == approx(7.6609, abs=5e-5)
    assert np.var(model.series) == approx(0.0294, abs=5e-5)
    assert (model.c, model.p, model.grade) == (approx(0.3925, abs=5e-5), 0.875, 2)


@given(counts)
def test_agrees_with_the_textbook_formula(values):
    sums = np.cumsum(values)
    design = np.column_stack([-(sums[1:] + sums[:-1]) / 2, np.ones(len(values) - 1)])
    (a, b), _, rank, _ = np.linalg.lstsq(design, values[1:])
    ours = fit_gm11(values).forecast()[0]
    assert math.isfinite(ours)
    if rank == 2 and 1e-4 < abs(a) < 1:
        expected = (values[0] - b / a) * (1 - math.exp(a)) * math.exp(-a * len(values))
        assert ours == approx(expected, rel=1e-6, abs=1e-4)


@given(st.lists(st.integers(1, 500), min_size=4, max_size=30))
def test_batch_agrees_with_one_fit(values):
    batch = extrapolate(np.array([values, values], dtype=float), 3)
    assert batch[1] == approx(fit_gm11(values).forecast(3), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("value", [0, 0.1, 7, 1e12])
@pytest.mark.parametrize("buffer", [0, 2])
def test_a_constant_series_stays_constant(value, buffer):
    model = fit_gm11([value] * 7, buffer, correct=True)
    assert model.forecast(3) == approx([value] * 3)
    assert (model.grade, model.accuracy, model.range_of_use) == (1, 1, "long_term")


def test_noise_gets_the_worst_grade():
    assert fit_gm11([5, 1, 9, 2, 8, 1, 9, 2]).grade == 4


def test_residual_correction_adds_a_model_of_the_closing_run():
    steep = [1, 3, 9, 27, 81, 243]
    plain, corrected = fit_gm11(steep), fit_gm11(steep, correct=True)
    extra = fit_gm11(plain.residuals[1:]).forecast(2)
    assert corrected.forecast(2) == approx(plain.forecast(2) + extra)
    assert abs(corrected.forecast()[0] - 729) < abs(plain.forecast()[0] - 729)
    assert corrected.accuracy > plain.accuracy


def test_a_short_closing_run_is_not_corrected():
    assert fit_gm11(CESSNA, 2, correct=True).correction is None


@pytest.mark.parametrize(
    ("a", "use", "warned"),
    [
        (-0.3, "long_term", False),
        (-0.5, "short_term", False),
        (-0.8, "great_care", True),
        (-1.0, "needs_correction", True),
        (-1.01, "unusable", True),
        (1.5, "unusable", True),
    ],
)
def test_range_of_use(a, use, warned):
    assert GM11((1, 1, 1, 1), a, 1).range_of_use == use
    assert bool(range_warning(a, 1)) == warned


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, 3], "at least 4"),
        ([], "at least 4"),
        ([1, 2, -3, 4], "number 3 is negative"),
        ([1, math.nan, 3, 4], "number 2 is missing"),
        ([1, 2, 3, math.inf], "number 4 is infinite"),
        (["a", "b", "c", "d"], "list of numbers"),
        ([[1, 2], [3, 4]], "flat list"),
    ],
)
def test_bad_series_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        fit_gm11(values)
