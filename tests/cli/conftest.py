import pytest

from tests.synthetic import simulate, write_wfdb


@pytest.fixture
def ecg_file(tmp_path):
    return write_wfdb(tmp_path / "ecgs", "a", simulate(75)[0])
