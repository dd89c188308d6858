import doctest
from importlib import import_module

import pytest

MODULES = "grey.gm11 grey.catastrophe grey.waveform forecast.counts levels risk life.hazard"


@pytest.mark.parametrize("name", MODULES.split())
def test_the_example_in_the_docstring_runs(name):
    results = doctest.testmod(import_module(f"qarwatch.models.{name}"))
    assert results.attempted
    assert not results.failed
