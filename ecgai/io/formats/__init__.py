"""One module per format, each with `load(path) -> Stored`, and the choice among them by content."""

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
    b"\x93NUMPY": "arrays.numpy_files",
    b"\x89HDF\r\n\x1a\n": "arrays.hdf5",
    b"MATLAB 5.0 MAT-file": "arrays.matlab",
    b"MATLAB 7.0 MAT-file": "arrays.matlab",
    b"MATLAB 7.3 MAT-file": "arrays.matlab",
    b"PAR1": "sheets",
    b"\xffBIOSEMI": "edf",
    b"ISHNE1.0": "ishne",
    b"@ MFR ": "carts.mfer",
}
_XML_ROOTS = {
    "RestingECG": "carts.muse",
    "CardiologyXML": "carts.cardiosoft",
    "restingecgdata": "carts.philips",
    "AnnotatedECG": "carts.aecg",
    "SchillerEDI": "carts.schiller",
}
_UNSUPPORTED = {
    b"%PDF": "a PDF holds a picture of an ECG, not its samples; export XML or DICOM from the cart",
    b"\x89PNG": "an image holds a picture of an ECG, not its samples",
    b"\xff\xd8\xff": "an image holds a picture of an ECG, not its samples",
    b"\x1f\x8b": "the file is compressed; unpack it first",
    b"PK\x03\x04": "the file is a zip archive; unpack it first",
    b"ANN  1.0": "not a signal: this is an ISHNE annotation file; give the Holter's .ecg file",
    b"\xd0\xcf\x11\xe0": "old Office files are not supported; save it as .xlsx or CSV",
}
_XML_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)")
_WFDB_START = re.compile(
    r"(?:[ \t]*(?:#.*)?\n)*[\w-]+(?:/\d+)? +\d+\b.*\n(?:[ \t]*(?:#.*)?\n)*[A-Za-z\d_-]+\.[A-Za-z]\w* +\d"
)
#: A variable's type, rows, columns, whether it is complex, and the length of the name that follows.
_MATLAB_4_START = re.compile(
    rb"(?:[\0-\x33]\0{3}.{8}\0{4}[\2-\x40]\0{3}|\0\0[\3\4]..{8}\0{7}[\2-\x40])[A-Za-z]\w*\0", re.DOTALL
)
_EDF_START = re.compile(rb"0 {7}[^\n]{160}\d\d.\d\d.\d{4}.\d\d.\d\d")


def sniff(path: Path, start: bytes) -> str | None:
    """Name the module that reads a file that begins with `start`. Any other text is "text"."""
    if start[128:132] == b"DICM":
        return "carts.dicom"
    for magic, module in _MAGIC.items():
        if start.startswith(magic):
            return module
    if start.startswith(b"PK\x03\x04"):
        if b".npy" in start[30:300]:
            return "arrays.numpy_files"
        return "sheets" if b"xl/" in start or b"[Content_Types]" in start or b"docProps/" in start else None
    if _EDF_START.match(start) or (start.startswith(b"0       ") and path.suffix.lower() == ".edf"):
        return "edf"
    text = decode(start)
    if is_binary(text) or start.startswith(tuple(_UNSUPPORTED)):
        return _without_magic(path.suffix.lower(), start)
    if text.lstrip().startswith("<"):
        found = _XML_ROOT.search(re.sub(r"<!--.*?(?:-->|\Z)", "", text, flags=re.DOTALL))
        root = found[1].rpartition(".")[2] if found else ""
        if root == "ECG" and re.search("ACQUISITION_TIME|UNITS_PER_MV", text):
            return "carts.mortara"
        return _XML_ROOTS.get(root, "other xml")
    if path.suffix.lower() == ".hea" or _WFDB_START.match(text.replace("\r\n", "\n")):
        return "wfdb"
    return "text"


def _without_magic(suffix: str, start: bytes) -> str | None:
    """Name the reader of a binary file that has no mark of its format."""
    if start[:2] in (b"\x02\0", b"\x08\0") and b"1.2.840.10008" in start[:1024]:
        return "carts.dicom"
    # SCP-ECG begins with its table of sections, which lists itself first, at byte 7.
    if start[16:22] == b"SCPECG" or (start[8:10] == start[22:24] == bytes(2) and start[28:32] == b"\7\0\0\0"):
        return "carts.scp"
    if _MATLAB_4_START.match(start):
        return "arrays.matlab"
    # MFER's preamble is optional.
    is_mfer = suffix in (".mwf", ".mfer") and not start.startswith(tuple(_UNSUPPORTED))
    return "carts.mfer" if is_mfer else None


def is_wfdb_annotation(path: Path) -> bool:
    """Whether a file holds WFDB's 16-bit words of a beat's code and delay, and ends in its word of zero."""
    with path.open("rb") as file:
        start = file.read(SNIFFED_BYTES)
        file.seek(max(path.stat().st_size - 2, 0))
        ends_so = file.read() == bytes(2)
    codes = [byte >> 2 for byte in start[1::2]]
    return (
        ends_so
        and is_binary(start.decode("latin-1"))
        and sum(0 < code < 42 for code in codes) > 0.45 * len(codes)
    )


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
        raise ReadError(
            "not an ECG: the XML is not GE MUSE, CardioSoft, Philips, Mortara, Schiller or HL7 aECG"
        )
    if module is None:
        if is_wfdb_signal:
            raise ReadError(f"this looks like a WFDB signal file, but its header {path.stem}.hea is missing")
        is_known = start.startswith(tuple(_UNSUPPORTED))
        if not is_known and is_wfdb_annotation(path):
            raise ReadError("not a signal: this is a WFDB annotation file, which only marks a record's beats")
        if path.suffix.lower() == ".ecg" and not is_known:
            raise ReadError("bare samples state no rate or gain; save them as .npy and give --fs and --units")
        reasons = [reason for magic, reason in _UNSUPPORTED.items() if start.startswith(magic)]
        raise ReadError(
            reasons[0] if reasons else "not an ECG file of any known format, or its start is damaged"
        )
    return import_module(f"{__name__}.{module}"), path
