"""The numeric arrays in a NumPy .npz or a MATLAB .mat file, by name. Nothing is unpickled."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.files.packed import check_members, too_large
from tracker.files.text import check_limit
from tracker.limits import MAX_ARRAYS, MAX_FILE_BYTES, MAX_NESTING

# None stands for a variable that is there but is not an array of numbers.
Arrays = dict[str, np.ndarray | None]

_SAVE_AS = "expected version 5 to 7, as save(file, '-v7') writes in MATLAB and Octave"

# Level 5 of the MAT-file format: the types of its elements, and the classes of its arrays.
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = dict(zip([1, 2, 3, 4, 5, 6, 7, 9, 12, 13], "bBhHiIfdqQ", strict=True))
_CELL, _STRUCT, _NUMERIC, _OPAQUE, _COMPLEX_FLAG = 1, 2, range(6, 16), 17, 0x800
_HEADER_BYTES = 128


def npz_arrays(data: bytes) -> Arrays:
    if data.startswith(b"\x93NUMPY"):
        raise InputError(
            "is one array; expected numpy.savez(file, times=t, states=x, covariances=P)"
        )
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if not members:
                raise InputError("is a zip or spreadsheet file; expected text or NumPy arrays")
            check_members(members)
            return {m.filename.removesuffix(".npy"): _npy(archive.open(m)) for m in members}
    except InputError:
        raise
    except Exception:  # zipfile and NumPy's header parser raise a dozen kinds between them
        raise InputError("is damaged; expected a file that numpy.savez wrote") from None


def _npy(stream: Any) -> np.ndarray | None:
    try:
        with stream:
            return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            return None
        raise


def mat_arrays(data: bytes) -> Arrays:
    """A struct's fields are named as in `track.x`. Cells or structs of like arrays are stacked."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"is a version 7.3 MAT-file, which is HDF5; {_SAVE_AS}")
    if data[124:_HEADER_BYTES] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError(f"is not a MAT-file of a known version; {_SAVE_AS}")
    try:
        reader = _MatReader("<" if data[126:128] == b"IM" else ">")
        variables = dict(reader.variables(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        raise InputError("is damaged; expected a MAT-file as MATLAB wrote it") from None
    return dict(
        pair for name in filter(None, variables) for pair in _flattened(name, variables[name])
    )


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | None]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(f"{name}.{key}", inner)
    elif isinstance(value, list):
        shapes = {getattr(item, "shape", None) for item in value}
        yield name, np.array(value) if len(shapes) == 1 and None not in shapes else None
    else:
        yield name, value


class _MatReader:
    """Numbers as arrays, a struct as a dict, a row of cells or structs as a list, all else as None.

    SciPy's `loadmat` believes the sizes and types that a file states, so a damaged one could fill
    the memory or crash the process.
    """

    def __init__(self, byte_order: str) -> None:
        self._order, self._room, self._arrays = byte_order, MAX_FILE_BYTES, 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, self._room + 1)
                if len(unpacked) > self._room:
                    raise too_large()
                self._room -= len(unpacked)
                ((kind, body),) = self._elements(memoryview(unpacked))
            yield self._array(kind, body, 0)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        place = 0
        while place < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, place)
            if kind >> 16:  # up to four bytes, packed into the tag
                kind, size, start, place = kind & 0xFFFF, kind >> 16, place + 4, place + 8
            else:
                start = place + 8
                place = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(place, len(data)):
                raise ValueError
            yield kind, data[start : start + size]

    def _array(self, kind: int, body: memoryview, depth: int) -> tuple[str, Any]:
        """An array's name and its value."""
        self._arrays += 1
        if depth > MAX_NESTING or self._arrays > MAX_ARRAYS:
            raise InputError(
                f"holds over {MAX_ARRAYS:,} arrays or nests them over {MAX_NESTING} deep, which "
                "are the limits"
            )
        if kind != _MATRIX:
            raise ValueError
        parts = self._elements(body)
        head = [part for _, part in islice(parts, 3)]
        flags = struct.unpack_from(self._order + "I", head[0])[0] if head else 0
        category = flags & 0xFF
        if flags & _COMPLEX_FLAG or category not in (_CELL, _STRUCT, *_NUMERIC):
            # An object, such as a datetime or a table, has its name where the others have a shape.
            return _name(head[1 if category == _OPAQUE else 2]) if head else "", None
        shape = struct.unpack(f"{self._order}{len(head[1]) // 4}i", head[1])
        if not 2 <= len(shape) <= MAX_NESTING or min(shape) < 0:
            raise ValueError
        name, count = _name(head[2]), math.prod(shape)
        if category in _NUMERIC:
            ((kind, numbers),) = parts
            array = np.frombuffer(numbers, self._order + _NUMBER_TYPES[kind])
            return name, array.reshape(shape, order="F").squeeze() if count or array.size else None
        fields = self._fields(parts) if category == _STRUCT else [""]
        items = [self._array(*part, depth + 1)[1] for part in parts]
        if len(items) != count * len(fields):
            raise ValueError
        if not items or max(shape) < count:
            return name, None
        if category == _STRUCT:
            starts = range(0, len(items), len(fields))
            items = [dict(zip(fields, items[k : k + len(fields)], strict=True)) for k in starts]
        return name, items if count > 1 else items[0]

    def _fields(self, parts: Iterator[tuple[int, memoryview]]) -> list[str]:
        """A struct's next two parts are the width of a field's name, and all the names."""
        (_, width), (_, names) = islice(parts, 2)
        (letters,) = struct.unpack(self._order + "i", width)
        check_limit(len(names) // max(letters, 1), MAX_ARRAYS, "fields in a struct")
        return [_name(names[k : k + letters]) for k in range(0, len(names), max(letters, 1))]


def _name(letters: memoryview) -> str:
    return bytes(letters).partition(b"\0")[0].decode("latin-1")
