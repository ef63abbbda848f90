import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """real_data("ludb") is that data set's folder; the test is skipped when ECGAI_DATA does not hold it."""

    def folder(name):
        root = os.environ.get("ECGAI_DATA")
        if not root or not (Path(root) / name).is_dir():
            pytest.skip(f"ECGAI_DATA does not hold {name}")
        return Path(root) / name

    return folder
