import pytest

from ecgai.cohorts.cohort_table import TableOptions
from ecgai.datasets.adapters import open_cohort


@pytest.fixture
def cohort(tmp_path):
    def read(text, **options):
        """Each row gets a path of its own, to an empty file."""
        header, *rows = (line.strip() for line in text.strip().splitlines())
        for number in range(len(rows)):
            (tmp_path / f"{number}.xml").touch()
        lines = [f"path,{header}", *(f"{number}.xml,{row}" for number, row in enumerate(rows))]
        (tmp_path / "cohort.csv").write_text("\n".join(lines))
        return open_cohort(tmp_path, TableOptions(**options))

    return read
