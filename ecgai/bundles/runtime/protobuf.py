"""The few messages of onnx.proto that a program needs, as bytes.

The `onnx` package would write the same, but importing it takes longer than all else in a cold command.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_OPSET, _IR_VERSION = 17, 8
_ELEMENT_TYPES = {"float32": 1, "int64": 7}
#: For each type of attribute: the field and the type code of one value, then those of a list.
_ATTRIBUTES = {float: ((2, 1), (7, 6)), int: ((3, 2), (8, 7)), str: ((4, 3), (9, 8))}
_VARINT, _BYTES, _FLOAT = 0, 2, 5


def tensor(name: str, values: NDArray) -> bytes:
    data = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return _message({1: values.shape, 2: _ELEMENT_TYPES[values.dtype.name], 8: name, 9: data})


def node(kind: str, inputs: Sequence[str], outputs: Sequence[str], attributes: Mapping[str, Any]) -> bytes:
    return _message({1: inputs, 2: outputs, 4: kind, 5: [_attribute(*item) for item in attributes.items()]})


def port(name: str, shape: Iterable[int | str]) -> bytes:
    """Describe an input or output of floats. An axis of any size has a name."""
    axes = [_message({2 if isinstance(size, str) else 1: size}) for size in shape]
    return _message({1: name, 2: _message({1: _message({1: 1, 2: _message({1: axes})})})})


def graph(
    name: str, nodes: list[bytes], constants: list[bytes], inputs: list[bytes], outputs: list[bytes]
) -> bytes:
    return _message({1: nodes, 2: name, 5: constants, 11: inputs, 12: outputs})


def model(body: bytes, description: str, metadata: Mapping[str, str]) -> bytes:
    entries = [_message({1: key, 2: text}) for key, text in metadata.items()]
    return _message(
        {1: _IR_VERSION, 2: "ecgai", 6: description, 7: body, 8: _message({2: _OPSET}), 14: entries}
    )


def _attribute(name: str, value: Any) -> bytes:
    is_list = isinstance(value, list | tuple)
    number, code = _ATTRIBUTES[type(value[0] if is_list else value)][is_list]
    return _message({1: name, number: value, 20: code})


def _message(fields: Mapping[int, Any]) -> bytes:
    parts = []
    for number, values in fields.items():
        for value in values if isinstance(values, list | tuple) else [values]:
            if isinstance(value, int | np.integer):
                parts += [_varint(number << 3 | _VARINT), _varint(int(value))]
            elif isinstance(value, float):
                parts += [_varint(number << 3 | _FLOAT), struct.pack("<f", value)]
            else:
                data = value.encode() if isinstance(value, str) else value
                parts += [_varint(number << 3 | _BYTES), _varint(len(data)), data]
    return b"".join(parts)


def _varint(number: int) -> bytes:
    number %= 2**64
    digits = bytearray()
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    return bytes([*digits, number])
