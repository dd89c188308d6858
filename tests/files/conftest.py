import pytest


@pytest.fixture
def file(tmp_path):
    """Its name says nothing true about its format."""
    return tmp_path / "export [1].xls"
