"""How SCP-ECG packs a lead: first or second differences, in Huffman codes."""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgai.errors import ReadError

#: In place of a count of tables, this stands for the standard's own.
_DEFAULT_TABLE_MARK = 19999


class Code(NamedTuple):
    value: int
    #: The bits after the prefix, which hold a signed number to add to `value`.
    extra_bits: int = 0
    #: Whether `value` is the number of the table to go on with, and not a sample.
    switches: bool = False


#: Each code under its prefix, written in noughts and ones.
Table = dict[str, Code]

DEFAULT_TABLE: Table = {"0": Code(0), "1" * 9 + "0": Code(0, 8), "1" * 10: Code(0, 16)}
DEFAULT_TABLE |= {"1" * abs(n) + ("01" if n < 0 else "00"): Code(n) for n in range(-8, 9) if n}


def read_tables(section: bytes) -> list[Table]:
    """Return the Huffman tables of section 2."""
    (n_tables,) = struct.unpack_from("<H", section)
    if n_tables == _DEFAULT_TABLE_MARK:
        return [DEFAULT_TABLE]
    tables, at = [], 2
    for _ in range(n_tables):
        (n_codes,) = struct.unpack_from("<H", section, at)
        table = {}
        for index in range(n_codes):
            prefix, entire, mode, value, bits = struct.unpack_from("<BBBhI", section, at + 2 + 9 * index)
            if not 0 < prefix <= entire <= 32:
                raise ReadError("the SCP-ECG file's Huffman table is damaged")
            # A prefix is stored with its first bit lowest.
            table[f"{bits:032b}"[::-1][:prefix]] = Code(value, entire - prefix, mode == 0)
        tables.append(table)
        at += 2 + 9 * n_codes
    return tables


def unpack(data: bytes, count: int, tables: list[Table], differences: int) -> NDArray[np.int16]:
    """Return the first `count` samples of one lead, or as many as it has."""
    if differences > 2:
        raise ReadError("the SCP-ECG file's samples are coded in an unknown way")
    if tables:
        values = np.array(_from_huffman(data, count, tables), np.int64)
    else:
        values = np.frombuffer(data, "<i2", min(count, len(data) // 2)).astype(np.int64)
    if differences == 2:
        # The first two samples are stored as they are.
        values[1:2] -= 2 * values[:1]
    for _ in range(differences):
        values = np.cumsum(values)
    # Carts work in 16 bits, in which a difference may wrap around.
    return values.astype(np.int16)


def _from_huffman(data: bytes, count: int, tables: list[Table]) -> list[int]:
    bits = f"{int.from_bytes(data):0{8 * len(data)}b}" if data else ""
    table, values, start, stop = tables[0], list[int](), 0, 0
    while stop < len(bits) and len(values) < count:
        stop += 1
        if (code := table.get(bits[start:stop])) is None:
            if stop - start == 32:
                raise ReadError("the SCP-ECG file is damaged: its samples do not fit its Huffman table")
            continue
        value, extra_bits, switches = code
        if extra_bits:
            extra = bits[stop : stop + extra_bits]
            if len(extra) < extra_bits:
                break
            value += int(extra, 2) - (int(extra[0]) << extra_bits)
        start = stop = stop + extra_bits
        if not switches:
            values.append(value)
        elif 0 < value <= len(tables):
            table = tables[value - 1]
        else:
            raise ReadError("the SCP-ECG file's Huffman table is damaged")
    return values
