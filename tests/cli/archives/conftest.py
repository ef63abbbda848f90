import pandas as pd
import pytest

from tests.synthetic import simulate, write_wfdb


@pytest.fixture(scope="package")
def archive(tmp_path_factory):
    """A table and 100 records, each at a heart rate of 50 plus half its number. Number 40 is cut."""
    folder = tmp_path_factory.mktemp("archive")
    for number in range(100):
        write_wfdb(folder / "ecgs", f"e{number:03}", simulate(50 + number / 2)[0])
    (folder / "ecgs/e040.dat").write_bytes(b"\0" * 100)
    table = pd.DataFrame({"patient": range(100), "path": [f"ecgs/e{number:03}.hea" for number in range(100)]})
    table.to_csv(folder / "cohort.csv", index=False)
    return folder
