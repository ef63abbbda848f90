"""One module per file format, each with `load(path) -> Stored`, and the choice among them by content."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ecgai.errors import ReadError
from ecgai.io.encoding import decode, is_binary
from ecgai.io.stored import About, Stored

SNIFFED_BYTES = 16_384
#: Files named like this are inputs whatever they hold, so that a damaged one is reported.
ECG_SUFFIXES = frozenset(
    {
        *(".hea", ".xml", ".dcm", ".dicom", ".edf", ".bdf", ".scp", ".mwf", ".mfer", ".ishne"),
        *(".npy", ".npz", ".h5", ".hdf5", ".hdf"),
    }
)

_MAGIC = {
    b"\x93NUMPY": "arrays",
    b"\x89HDF\r\n\x1a\n": "arrays",
    b"PAR1": "sheets",
    b"\xffBIOSEMI": "edf",
}
_XML_ROOTS = {
    "RestingECG": "muse",
    "CardiologyXML": "cardiosoft",
    "restingecgdata": "philips",
    "AnnotatedECG": "aecg",
}
_UNSUPPORTED = {
    b"%PDF": "a PDF holds a picture of an ECG, not its samples; export XML or DICOM from the cart",
    b"\x89PNG": "an image holds a picture of an ECG, not its samples",
    b"\xff\xd8\xff": "an image holds a picture of an ECG, not its samples",
    b"\x1f\x8b": "the file is compressed; unpack it first",
    b"PK\x03\x04": "the file is a zip archive; unpack it first",
    b"ISHNE1.0": "ISHNE is not supported; convert it to WFDB or EDF",
    b"\xd0\xcf\x11\xe0": "old Office files are not supported; save it as .xlsx or CSV",
}
_XML_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)")
_WFDB_START = re.compile(
    r"(?:[ \t]*(?:#.*)?\n)*[\w-]+(?:/\d+)? +\d+\b.*\n(?:[ \t]*(?:#.*)?\n)*[A-Za-z\d_-]+\.[A-Za-z]\w* +\d"
)
_EDF_START = re.compile(rb"0 {7}[^\n]{160}\d\d.\d\d.\d{4}.\d\d.\d\d")


def sniff(path: Path, start: bytes) -> str | None:
    """Name the module that reads a file that begins with `start`. Any other text is "text"."""
    if start[128:132] == b"DICM":
        return "dicom"
    for magic, module in _MAGIC.items():
        if start.startswith(magic):
            return module
    if start.startswith(b"PK\x03\x04"):
        if b".npy" in start[30:300]:
            return "arrays"
        return "sheets" if b"xl/" in start or b"[Content_Types]" in start or b"docProps/" in start else None
    if _EDF_START.match(start) or (start.startswith(b"0       ") and path.suffix.lower() == ".edf"):
        return "edf"
    text = decode(start)
    if is_binary(text) or start.startswith(tuple(_UNSUPPORTED)):
        # DICOM without its preamble begins with group 2 or 8.
        return "dicom" if start[:2] in (b"\x02\0", b"\x08\0") and b"1.2.840.10008" in start[:1024] else None
    if text.lstrip().startswith("<"):
        root = _XML_ROOT.search(re.sub(r"<!--.*?(?:-->|\Z)", "", text, flags=re.DOTALL))
        return _XML_ROOTS.get(root[1] if root else "", "other xml")
    if path.suffix.lower() == ".hea" or _WFDB_START.match(text.replace("\r\n", "\n")):
        return "wfdb"
    return "text"


def load(path: Path) -> Stored:
    reader, path = _reader(path)
    return reader.load(path)


def describe(path: Path) -> About:
    """Return what a file says beside its samples. A reader that decodes them all offers a shorter way."""
    reader, path = _reader(path)
    return getattr(reader, "describe", reader.load)(path)


def _reader(path: Path) -> tuple[ModuleType, Path]:
    """Return the module that reads the recording, and the file to give it."""
    if path.is_dir():
        raise ReadError("this is a folder, not an ECG file")
    if not path.exists():
        if (header := path.with_name(f"{path.name}.hea")).is_file():
            return _reader(header)
        raise ReadError("no such file")
    if not path.is_file():
        raise ReadError("this is not a regular file")
    is_wfdb_signal = path.suffix.lower() in (".dat", ".mat")
    if is_wfdb_signal and path.with_suffix(".hea").is_file():
        return _reader(path.with_suffix(".hea"))
    with path.open("rb") as file:
        start = file.read(SNIFFED_BYTES)
    if not start:
        raise ReadError("the file is empty")
    module = sniff(path, start)
    if module == "other xml":
        raise ReadError("not an ECG: the XML is not GE MUSE, CardioSoft, Philips Sierra or HL7 aECG")
    if module is None:
        if is_wfdb_signal:
            raise ReadError(f"this looks like a WFDB signal file, but its header {path.stem}.hea is missing")
        if path.suffix.lower() == ".ecg" and not start.startswith(tuple(_UNSUPPORTED)):
            raise ReadError("bare samples state no rate or gain; save them as .npy and give --fs and --units")
        reasons = [reason for magic, reason in _UNSUPPORTED.items() if start.startswith(magic)]
        raise ReadError(
            reasons[0] if reasons else "not an ECG file of any known format, or its start is damaged"
        )
    return import_module(f"{__name__}.{module}"), path
