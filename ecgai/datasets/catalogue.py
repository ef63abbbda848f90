"""The open data sets: where each is published, its licence and the credit it asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

_PHYSIONET = "https://physionet.org"
_PHYSIONET_CREDIT = "PhysioNet (Goldberger 2000)"
_ODC_BY, _CC_BY = "ODC-By 1.0", "CC BY 4.0"


@dataclass(frozen=True)
class OpenSet:
    """One open data set.

    Attributes
    ----------
    name, title, licence, page
        Its folder's name, its full name, its licence and the publisher's page.
    citation
        Whom to credit. `credit` is the whole line for a report or a weight card.
    size_mb
        The download's approximate size.
    markers
        Patterns of which one matches inside the set's own folder.
    base, files
        The address of the folder to fetch from, and the files; none means all that `index` lists.
    index
        The address of the publisher's checksums: a SHA256SUMS file or a Zenodo record.
    checksums
        Checksums known beforehand, as "algorithm:digest", by file.
    is_wrapped
        Whether the archive holds the set inside one more folder.
    """

    name: str
    title: str
    licence: str
    citation: str
    page: str
    size_mb: int
    markers: tuple[str, ...]
    base: str
    files: tuple[str, ...] = ()
    index: str | None = None
    checksums: Mapping[str, str] = field(default_factory=dict)
    is_wrapped: bool = False

    @property
    def credit(self) -> str:
        return f"{self.title}: {self.citation}; {self.licence}"

    @property
    def size(self) -> str:
        return f"{self.size_mb} MB" if self.size_mb < 1000 else f"{self.size_mb / 1000:g} GB"


# PhysioNet's archives carry their own SHA256SUMS.txt, which is checked after unpacking.
_SETS = (
    OpenSet(
        name="ludb",
        title="Lobachevsky University Electrocardiography Database (LUDB)",
        licence=_ODC_BY,
        citation=f"Kalyakulina 2020, doi:10.1109/ACCESS.2020.3029211; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/ludb/1.0.1/",
        size_mb=25,
        markers=("ludb.csv", "data/*.ii", "*.ii"),
        base=f"{_PHYSIONET}/static/published-projects/ludb",
        files=("lobachevsky-university-electrocardiography-database-1.0.1.zip",),
        is_wrapped=True,
    ),
    OpenSet(
        name="cinc2017",
        title="PhysioNet/CinC Challenge 2017",
        licence=_ODC_BY,
        citation=f"Clifford 2017, doi:10.22489/CinC.2017.065-469; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/challenge-2017/1.0.0/",
        size_mb=100,
        markers=("REFERENCE-v3.csv", "training2017"),
        base=f"{_PHYSIONET}/files/challenge-2017/1.0.0",
        files=("REFERENCE-v3.csv", "training2017.zip"),
        index=f"{_PHYSIONET}/files/challenge-2017/1.0.0/SHA256SUMS.txt",
    ),
    OpenSet(
        name="mitdb",
        title="MIT-BIH Arrhythmia Database",
        licence=_ODC_BY,
        citation=f"Moody and Mark 2001; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/mitdb/1.0.0/",
        size_mb=80,
        markers=("[12][0-9][0-9].atr",),
        base=f"{_PHYSIONET}/static/published-projects/mitdb",
        files=("mit-bih-arrhythmia-database-1.0.0.zip",),
        is_wrapped=True,
    ),
    OpenSet(
        name="vfdb",
        title="MIT-BIH Malignant Ventricular Ectopy Database",
        licence=_ODC_BY,
        citation=f"Greenwald 1986, doi:10.13026/C22P44; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/vfdb/1.0.0/",
        size_mb=50,
        markers=("[46][0-9][0-9].atr",),
        base=f"{_PHYSIONET}/files/vfdb/1.0.0",
        index=f"{_PHYSIONET}/files/vfdb/1.0.0/SHA256SUMS.txt",
    ),
    OpenSet(
        name="nstdb",
        title="MIT-BIH Noise Stress Test Database",
        licence=_ODC_BY,
        citation=f"Moody 1984, doi:10.13026/C2HS3T; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/nstdb/1.0.0/",
        size_mb=70,
        markers=("bw.hea", "em.hea", "ma.hea"),
        base=f"{_PHYSIONET}/static/published-projects/nstdb",
        files=("mit-bih-noise-stress-test-database-1.0.0.zip",),
        is_wrapped=True,
    ),
    OpenSet(
        name="ptbxl",
        title="PTB-XL",
        licence=_CC_BY,
        citation=f"Wagner 2020, doi:10.1038/s41597-020-0495-6; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/ptb-xl/1.0.3/",
        size_mb=1800,
        markers=("ptbxl_database.csv",),
        base=f"{_PHYSIONET}/static/published-projects/ptb-xl",
        files=("ptb-xl-a-large-publicly-available-electrocardiography-dataset-1.0.3.zip",),
        is_wrapped=True,
    ),
    OpenSet(
        name="chapman",
        title="Chapman-Shaoxing 12-lead ECG database",
        licence=_CC_BY,
        citation=f"Zheng 2020, doi:10.13026/wgex-er52; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/ecg-arrhythmia/1.0.0/",
        size_mb=2500,
        markers=("WFDBRecords",),
        base=f"{_PHYSIONET}/static/published-projects/ecg-arrhythmia",
        files=("a-large-scale-12-lead-electrocardiogram-database-for-arrhythmia-study-1.0.0.zip",),
        is_wrapped=True,
    ),
    OpenSet(
        name="irhythm",
        title="iRhythm test set",
        licence="public according to the paper, with no licence text",
        citation="Hannun 2019, doi:10.1038/s41591-018-0268-3",
        page="https://irhythm.github.io/cardiol_test_set/",
        size_mb=5,
        markers=("CARDIOL_MAY_2017", "*_grp*.episodes.json"),
        base="https://irhythm.github.io/public_data",
        files=("CARDIOL_MAY_2017.zip",),
        checksums={
            "CARDIOL_MAY_2017.zip": "sha256:d142fa49f8be435a431741d5b9bba30a28a597ad5cec159bf9414ebaced384dd"
        },
    ),
    OpenSet(
        name="cinc2015",
        title="PhysioNet/CinC Challenge 2015",
        licence=_ODC_BY,
        citation=f"Clifford 2015, Computing in Cardiology 42:273; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/challenge-2015/1.0.0/",
        size_mb=400,
        markers=("training/[abftv][0-9][0-9][0-9][ls].hea",),
        base=f"{_PHYSIONET}/files/challenge-2015/1.0.0",
        files=("training.zip",),
        index=f"{_PHYSIONET}/files/challenge-2015/1.0.0/SHA256SUMS.txt",
    ),
    OpenSet(
        name="afpdb",
        title="PAF Prediction Challenge Database",
        licence=_ODC_BY,
        citation=f"Moody 2001, Computers in Cardiology 28:113; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/afpdb/1.0.0/",
        size_mb=192,
        markers=("[np][0-9][0-9].hea",),
        base=f"{_PHYSIONET}/files/afpdb/1.0.0",
        index=f"{_PHYSIONET}/files/afpdb/1.0.0/SHA256SUMS.txt",
    ),
    OpenSet(
        name="samitrop",
        title="SaMi-Trop",
        licence=_CC_BY,
        citation="doi:10.5281/zenodo.4905618",
        page="https://zenodo.org/records/4905618",
        size_mb=265,
        markers=("exams.hdf5", "wfdb/*.hea"),
        base="https://zenodo.org/records/4905618/files",
        files=("exams.csv", "exams.zip"),
        index="https://zenodo.org/api/records/4905618",
    ),
    OpenSet(
        name="code15",
        title="CODE-15%",
        licence=_CC_BY,
        citation="doi:10.5281/zenodo.4916206",
        page="https://zenodo.org/records/4916206",
        size_mb=47_000,
        markers=("exams_part*.hdf5",),
        base="https://zenodo.org/records/4916206/files",
        files=("exams.csv", *(f"exams_part{part}.zip" for part in range(18))),
        index="https://zenodo.org/api/records/4916206",
    ),
)

CATALOGUE = {entry.name: entry for entry in _SETS}
