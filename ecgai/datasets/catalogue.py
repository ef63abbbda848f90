"""The open data sets: where each is published, its licence and the credit it asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote

_PHYSIONET = "https://physionet.org"
_PHYSIONET_BUCKET = "https://physionet-open.s3.amazonaws.com"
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
    size_mb, unpacked_mb
        The approximate sizes of the download and of the set's folder.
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
    link
        A second address of the set's one archive.
    mirror
        The address of a folder on another server that has the set's files, unpacked if `is_wrapped`.
    """

    name: str
    title: str
    licence: str
    citation: str
    page: str
    size_mb: int
    unpacked_mb: int
    markers: tuple[str, ...]
    base: str
    files: tuple[str, ...] = ()
    index: str | None = None
    checksums: Mapping[str, str] = field(default_factory=dict)
    is_wrapped: bool = False
    link: str | None = None
    mirror: str | None = None

    @property
    def credit(self) -> str:
        return f"{self.title}: {self.citation}; {self.licence}"

    @property
    def size(self) -> str:
        return _in_words(self.size_mb)

    @property
    def disk_mb(self) -> int:
        """The room that downloading takes: an archive is deleted once it is unpacked."""
        return self.unpacked_mb + (self.size_mb // len(self.archives) if self.archives else 0)

    @property
    def archives(self) -> list[str]:
        return [name for name in self.files if name.endswith((".zip", ".tar.gz"))]

    @property
    def disk(self) -> str:
        return _in_words(self.disk_mb)

    def addresses(self, name: str) -> list[str]:
        return [f"{self.base}/{quote(name)}", *([self.link] if self.link else [])]

    def from_mirror(self) -> OpenSet | None:
        if not self.mirror:
            return None
        return replace(
            self,
            base=self.mirror,
            files=() if self.is_wrapped else self.files,
            index=f"{self.mirror}/SHA256SUMS.txt",
            is_wrapped=False,
            link=None,
            mirror=None,
        )


def _in_words(megabytes: int) -> str:
    return f"{megabytes} MB" if megabytes < 1000 else f"{round(megabytes / 1000, 1):g} GB"


def _physionet(project: str, version: str, citation: str, archive: str = "", **fields: Any) -> OpenSet:
    """`archive` names the zip file of the whole project, which carries its own SHA256SUMS.txt."""
    if archive:
        fields |= {
            "base": f"{_PHYSIONET}/static/published-projects/{project}",
            "files": (f"{archive}-{version}.zip",),
            "link": f"{_PHYSIONET}/content/{project}/get-zip/{version}/",
            "is_wrapped": True,
        }
    else:
        base = f"{_PHYSIONET}/files/{project}/{version}"
        fields |= {"base": base, "index": f"{base}/SHA256SUMS.txt"}
    return OpenSet(
        citation=f"{citation}; {_PHYSIONET_CREDIT}",
        page=f"{_PHYSIONET}/content/{project}/{version}/",
        mirror=f"{_PHYSIONET_BUCKET}/{project}/{version}",
        **fields,
    )


_SETS = (
    _physionet(
        "ludb",
        "1.0.1",
        name="ludb",
        title="Lobachevsky University Electrocardiography Database (LUDB)",
        licence=_ODC_BY,
        citation="Kalyakulina 2020, doi:10.1109/ACCESS.2020.3029211",
        size_mb=25,
        unpacked_mb=25,
        markers=("ludb.csv", "data/*.ii", "*.ii"),
        archive="lobachevsky-university-electrocardiography-database",
    ),
    _physionet(
        "challenge-2017",
        "1.0.0",
        name="cinc2017",
        title="PhysioNet/CinC Challenge 2017",
        licence=_ODC_BY,
        citation="Clifford 2017, doi:10.22489/CinC.2017.065-469",
        size_mb=100,
        unpacked_mb=220,
        markers=("REFERENCE-v3.csv", "training2017"),
        files=("REFERENCE-v3.csv", "training2017.zip"),
    ),
    _physionet(
        "mitdb",
        "1.0.0",
        name="mitdb",
        title="MIT-BIH Arrhythmia Database",
        licence=_ODC_BY,
        citation="Moody and Mark 2001",
        size_mb=80,
        unpacked_mb=110,
        markers=("[12][0-9][0-9].atr",),
        archive="mit-bih-arrhythmia-database",
    ),
    _physionet(
        "vfdb",
        "1.0.0",
        name="vfdb",
        title="MIT-BIH Malignant Ventricular Ectopy Database",
        licence=_ODC_BY,
        citation="Greenwald 1986, doi:10.13026/C22P44",
        size_mb=35,
        unpacked_mb=35,
        markers=("[46][0-9][0-9].atr",),
        archive="mit-bih-malignant-ventricular-ectopy-database",
    ),
    _physionet(
        "nstdb",
        "1.0.0",
        name="nstdb",
        title="MIT-BIH Noise Stress Test Database",
        licence=_ODC_BY,
        citation="Moody 1984, doi:10.13026/C2HS3T",
        size_mb=70,
        unpacked_mb=75,
        markers=("bw.hea", "em.hea", "ma.hea"),
        archive="mit-bih-noise-stress-test-database",
    ),
    _physionet(
        "ptb-xl",
        "1.0.3",
        name="ptbxl",
        title="PTB-XL",
        licence=_CC_BY,
        citation="Wagner 2020, doi:10.1038/s41597-020-0495-6",
        size_mb=1840,
        unpacked_mb=3400,
        markers=("ptbxl_database.csv",),
        archive="ptb-xl-a-large-publicly-available-electrocardiography-dataset",
    ),
    _physionet(
        "ecg-arrhythmia",
        "1.0.0",
        name="chapman",
        title="Chapman-Shaoxing 12-lead ECG database",
        licence=_CC_BY,
        citation="Zheng 2020, doi:10.13026/wgex-er52",
        size_mb=2500,
        unpacked_mb=5700,
        markers=("WFDBRecords",),
        archive="a-large-scale-12-lead-electrocardiogram-database-for-arrhythmia-study",
    ),
    OpenSet(
        name="irhythm",
        title="iRhythm test set",
        licence="public according to the paper, with no licence text",
        citation="Hannun 2019, doi:10.1038/s41591-018-0268-3",
        page="https://irhythm.github.io/cardiol_test_set/",
        size_mb=5,
        unpacked_mb=15,
        markers=("CARDIOL_MAY_2017", "*_grp*.episodes.json"),
        base="https://irhythm.github.io/public_data",
        files=("CARDIOL_MAY_2017.zip",),
        checksums={
            "CARDIOL_MAY_2017.zip": "sha256:d142fa49f8be435a431741d5b9bba30a28a597ad5cec159bf9414ebaced384dd"
        },
    ),
    _physionet(
        "challenge-2011",
        "1.0.0",
        name="cinc2011",
        title="PhysioNet/CinC Challenge 2011",
        licence=_ODC_BY,
        citation="Silva, Moody and Celi 2011, Computing in Cardiology 38:273",
        size_mb=110,
        unpacked_mb=400,
        markers=("set-a/RECORDS-acceptable",),
        files=("set-a.tar.gz",),
    ),
    _physionet(
        "challenge-2015",
        "1.0.0",
        name="cinc2015",
        title="PhysioNet/CinC Challenge 2015",
        licence=_ODC_BY,
        citation="Clifford 2015, Computing in Cardiology 42:273",
        size_mb=400,
        unpacked_mb=450,
        markers=("training/[abftv][0-9][0-9][0-9][ls].hea",),
        files=("training.zip",),
    ),
    _physionet(
        "afpdb",
        "1.0.0",
        name="afpdb",
        title="PAF Prediction Challenge Database",
        licence=_ODC_BY,
        citation="Moody 2001, Computers in Cardiology 28:113",
        size_mb=200,
        unpacked_mb=205,
        markers=("[np][0-9][0-9].hea",),
        archive="paf-prediction-challenge-database",
    ),
    OpenSet(
        name="samitrop",
        title="SaMi-Trop",
        licence=_CC_BY,
        citation="doi:10.5281/zenodo.4905618",
        page="https://zenodo.org/records/4905618",
        size_mb=265,
        unpacked_mb=645,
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
        size_mb=46_300,
        # 345,779 ECGs of 4,096 samples in 12 leads, at 4 bytes each.
        unpacked_mb=68_100,
        markers=("exams_part*.hdf5",),
        base="https://zenodo.org/records/4916206/files",
        files=("exams.csv", *(f"exams_part{part}.zip" for part in range(18))),
        index="https://zenodo.org/api/records/4916206",
    ),
)

CATALOGUE = {entry.name: entry for entry in _SETS}
