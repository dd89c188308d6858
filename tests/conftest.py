from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.commands import succeeds

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=50,
    deadline=None,
    database=None,
    # Shrinking a whole flight can take minutes, and the seed already reproduces a failure.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return SimpleNamespace(folder=folder, printed=succeeds("demo", "--out", folder).out)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that asks for a broker or for the demo is marked by that alone."""
    for item in items:
        if "broker" in item.fixturenames:
            item.add_marker("kafka")
        if "demo" in item.fixturenames:
            item.add_marker("slow")
