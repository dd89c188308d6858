"""Import `broker` and `site` into a test module to use them."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

import pytest

from deploy.kafka.broker import Broker
from deploy.kafka.site import Site
from tests import needs


def need_kafka():
    for program in ("java", "mvn", "openssl"):
        needs.program(program)


@functools.cache
def _shared_broker():
    """One for the whole run, however many modules import the fixture."""
    folder = tempfile.mkdtemp(prefix="qarwatch-kafka-")
    atexit.register(shutil.rmtree, folder)
    shared = Broker(Path(folder), secure=True)
    shared.start()
    atexit.register(shared.stop, kill=True)
    return shared


@pytest.fixture(scope="session")
def broker():
    need_kafka()
    return _shared_broker()


@pytest.fixture
def site(broker, tmp_path):
    with Site(broker.address, tmp_path / "site") as site:
        yield site
