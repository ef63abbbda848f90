"""How large an input may be. Each limit is checked before the memory it guards is taken."""

from __future__ import annotations

from pathlib import Path

from ecgai.errors import ReadError

MIN_FS, MAX_FS = 20.0, 100_000.0
MAX_CHANNELS = 512
#: Per lead: 49 days at 1,000 Hz.
MAX_SAMPLES = 2**32
#: Samples × leads held at once: 14 days of three leads at 250 Hz.
MAX_VALUES_IN_MEMORY = 2**30
#: For files that are parsed whole: 14 days of one lead at 250 Hz as text.
MAX_PARSED_BYTES = 4 * 2**30
MAX_HEADER_BYTES = 16 * 2**20
#: A resting ECG takes under 1 MiB, and its codes are unpacked bit by bit.
MAX_SCP_BYTES = 16 * 2**20
MAX_LINE_CHARACTERS = 64 * 2**20
MAX_TABLE_BYTES = 2**30
MAX_YAML_BYTES = 2**20
MAX_DEPTH = 100
MAX_XML_ELEMENTS = 1_000_000
MAX_YAML_VALUES = 100_000
#: A recorded signal packs about tenfold at best; deflate reaches a thousandfold on filler.
MAX_COMPRESSION = 200


def require_size(path: Path, limit: int) -> None:
    if (size := path.stat().st_size) > limit:
        raise ReadError(f"the file has {size:,} bytes; the limit for its format is {limit:,}")


def require_honest_packing(packed: int, unpacked: int) -> None:
    """Refuse data that would unpack to far more than any recording of its size."""
    if unpacked > max(MAX_COMPRESSION * packed, 16 * 2**20):
        raise ReadError(f"the file claims {unpacked:,} bytes of data but stores them in {packed:,}")
