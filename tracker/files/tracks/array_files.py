"""The numeric arrays in a NumPy .npz or a MATLAB .mat file, by name. Nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from tracker.errors import InputError
from tracker.files.packed import too_large
from tracker.limits import MAX_ARRAYS, MAX_FILE_BYTES, MAX_NESTING

# None stands for a variable that is there but is not an array of numbers.
Arrays = dict[str, np.ndarray | None]

_SAVE_AS = "expected version 5 to 7, as save(file, '-v7') writes in MATLAB and Octave"

# Level 5 of the MAT-file format: the types of its elements, and the classes of its arrays.
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED = 1, 5, 6, 9, 14, 15
_NUMBER_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_CELL, _STRUCT, _NUMERIC, _OPAQUE, _COMPLEX_FLAG = 1, 2, range(6, 16), 17, 0x800
_HEADER_BYTES = 128


def npz_arrays(data: bytes) -> Arrays:
    if data.startswith(b"\x93NUMPY"):
        raise InputError(
            "is one array; expected numpy.savez(file, times=t, states=x, covariances=P)"
        )
    arrays: Arrays = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if not members:
                raise InputError("is a zip or spreadsheet file; expected text or NumPy arrays")
            if sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise too_large()
            for member in members:
                # Other methods unpack a whole block at once, however large it turns out.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError
                with archive.open(member) as stream:
                    arrays[member.filename.removesuffix(".npy")] = _npy(stream)
    except InputError:
        raise
    except Exception:  # zipfile and NumPy's header parser raise a dozen kinds between them
        raise InputError("is damaged; expected a file that numpy.savez wrote") from None
    return arrays


def _npy(stream: Any) -> np.ndarray | None:
    try:
        return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            return None
        raise


def mat_arrays(data: bytes) -> Arrays:
    """A struct's fields are named as in `track.x`. Cells or structs of like arrays are stacked."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"is a version 7.3 MAT-file, which is HDF5; {_SAVE_AS}")
    if data[124:_HEADER_BYTES] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError(f"is not a MAT-file of a known version; {_SAVE_AS}")
    try:
        plain = _Sieve("<" if data[126:128] == b"IM" else ">").file(memoryview(data))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(plain), simplify_cells=True)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OSError, struct.error, zlib.error):
        raise InputError("is damaged; expected a MAT-file as MATLAB wrote it") from None
    named = (pair for key, value in variables.items() for pair in _flattened(key, value))
    return {name: array for name, array in named if not name.startswith("__")}


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | None]]:
    is_cell = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
    if is_cell and len(value) and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(f"{name}.{key}", inner)
    elif is_cell and len({np.shape(item) if _is_numeric(item) else None for item in value}) != 1:
        yield name, None
    else:
        array = np.array(list(value)) if is_cell and _is_numeric(value[0]) else value
        yield name, np.asarray(array) if _is_numeric(array) and np.size(array) else None


def _is_numeric(value: Any) -> bool:
    return isinstance(value, int | float) or getattr(value, "dtype", np.dtype("O")).kind in "iuf"


class _Sieve:
    """Unpacks a MAT-file within the limits, and keeps only sound numbers, cells and structs.

    SciPy believes the sizes and types that a file states, so a damaged one could fill the memory or
    crash the process. Any other array is replaced by an empty one.
    """

    def __init__(self, byte_order: str) -> None:
        self._order, self._room, self._arrays = byte_order, MAX_FILE_BYTES, 0

    def file(self, data: memoryview) -> bytes:
        kept = [bytes(data[:_HEADER_BYTES])]
        for kind, body in self._elements(data[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, self._room + 1)
                if len(unpacked) > self._room:
                    raise too_large()
                self._room -= len(unpacked)
                ((kind, body),) = self._elements(memoryview(unpacked))
            kept.append(self._array(kind, body, 0))
        return b"".join(kept)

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

    def _element(self, kind: int, body: bytes | memoryview) -> bytes:
        return struct.pack(self._order + "II", kind, len(body)) + body + bytes(-len(body) % 8)

    def _array(self, kind: int, body: memoryview, depth: int) -> bytes:
        self._arrays += 1
        if depth > MAX_NESTING or self._arrays > MAX_ARRAYS:
            raise InputError(
                f"holds over {MAX_ARRAYS:,} arrays or nests them over {MAX_NESTING} deep, which "
                "are the limits"
            )
        if kind != _MATRIX:
            raise ValueError
        parts = self._elements(body)
        head = [part for _, (_, part) in zip(range(3), parts, strict=False)]
        flags = struct.unpack_from(self._order + "I", head[0])[0] if head else 0
        category = flags & 0xFF
        if flags & _COMPLEX_FLAG or category not in (_CELL, _STRUCT, *_NUMERIC):
            # An object, such as a datetime or a table, has its name where the others have a shape.
            return self._empty(head[1 if category == _OPAQUE else 2] if head else b"")
        shape = struct.unpack(f"{self._order}{len(head[1]) // 4}i", head[1])
        if (
            not 2 <= len(shape) <= MAX_NESTING
            or not 0 <= min(shape) <= max(shape) <= MAX_FILE_BYTES
        ):
            raise ValueError
        count = math.prod(shape)
        if category in _NUMERIC:
            ((kind, numbers),) = parts
            if len(numbers) != count * _NUMBER_BYTES[kind]:
                raise ValueError
            return self._packed(category, shape, head[2], [self._element(kind, numbers)])
        inner, fields = [], 1
        if category == _STRUCT:
            (_, width), (_, names) = next(parts, (0, body[:0])), next(parts, (0, body[:0]))
            (letters,) = struct.unpack(self._order + "i", width)
            fields = len(names) // letters if letters > 0 else 0
            inner = [self._element(_INT32, width), self._element(_INT8, names)]
        arrays = [self._array(*part, depth + 1) for part in parts]
        if len(arrays) != count * fields:
            raise ValueError
        if not arrays:
            return self._empty(head[2])
        return self._packed(category, shape, head[2], inner + arrays)

    def _empty(self, name: bytes | memoryview) -> bytes:
        return self._packed(_NUMERIC[0], (0, 0), name, [self._element(_DOUBLE, b"")])

    def _packed(
        self, category: int, shape: tuple[int, ...], name: bytes | memoryview, inner: list[bytes]
    ) -> bytes:
        head = [
            self._element(_UINT32, struct.pack(self._order + "II", category, 0)),
            self._element(_INT32, struct.pack(f"{self._order}{len(shape)}i", *shape)),
            self._element(_INT8, name),
        ]
        return self._element(_MATRIX, b"".join(head + inner))
