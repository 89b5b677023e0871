"""An .npz archive with a JSON header, read so that no file can do harm.

Nothing is compressed, so nothing that is read can be larger than the file. NumPy's own reader is
not used, since it allocates whatever a member claims to hold.
"""

import errno
import json
import math
import os
import re
import stat
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

_HEADER = "header.json"
_NPY_MAGIC = b"\x93NUMPY\x01\x00"
_NPY_HEADER = re.compile(
    r"\{'descr': '([<>|][biufSU][1-9]\d{0,7})', 'fortran_order': (True|False), "
    r"'shape': \((|\d{1,18},|\d{1,18}, \d{1,18})\), \} *\n",
    re.ASCII,
)
_CHUNK = 1 << 22
# What zipfile raises for damage. RuntimeError is for encryption, and for too deep a header.
_DAMAGE = (zipfile.BadZipFile, EOFError, OverflowError, RuntimeError, struct.error)


def write(file: IO[bytes], header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_entry(_HEADER), json.dumps(header, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(_entry(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


def _entry(name: str) -> zipfile.ZipInfo:
    """With a fixed date, so that the same model always gives the same bytes."""
    entry = zipfile.ZipInfo(name)
    entry.external_attr = (stat.S_IFREG | 0o644) << 16
    return entry


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator["Archive"]:
    """The archive at a path. Whatever is wrong with its contents is a ValueError."""
    mode = os.stat(path).st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
        raise ValueError("it is a pipe or a device, not a file")
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError("it is not a trirls model file")
        try:
            with zipfile.ZipFile(file) as archive:
                yield Archive(archive, os.fstat(file.fileno()).st_size)
        except (*_DAMAGE, OSError) as error:
            # A damaged offset makes a seek fail. Any other OSError is the system's own.
            if isinstance(error, OSError) and error.errno != errno.EINVAL:
                raise
            raise ValueError(f"it is damaged or cut short ({error})") from error


class Archive:
    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive, entries = archive, archive.infolist()
        if _HEADER not in archive.namelist():
            raise ValueError(f"it has no {_HEADER}, so it is not a trirls model file")
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in entries):
            raise ValueError("it is compressed, which a model file never is")
        if sum(entry.file_size for entry in entries) > size or any(
            entry.file_size != entry.compress_size for entry in entries
        ):
            raise ValueError("it claims to hold more than it does")

    def header(self) -> Any:
        text = self._archive.read(_HEADER)
        try:
            return json.loads(text.decode(), parse_constant=_refuse, object_pairs_hook=_distinct)
        except ValueError as error:
            raise ValueError(f"{_HEADER} is not sound JSON ({error})") from error

    def arrays(self, names: list[str]) -> dict[str, NDArray[Any]]:
        """These arrays, which must be all that there are."""
        expected = [_HEADER, *(f"{name}.npy" for name in names)]
        has_repeats = len(set(names)) < len(names)
        if has_repeats or sorted(self._archive.namelist()) != sorted(expected):
            raise ValueError("its arrays are not those that its header lists")
        return {name: self._array(f"{name}.npy") for name in names}

    def _array(self, name: str) -> NDArray[Any]:
        with self._archive.open(name) as member:
            dtype, shape, order = _layout(name, member)
            size = math.prod(shape) * dtype.itemsize
            if size != self._archive.getinfo(name).file_size - member.tell():
                raise ValueError(f"{name} is not the size that its shape needs")
            # Reading to the end of a member is what checks its CRC.
            content = np.empty(size, np.uint8)
            for start in range(0, size, _CHUNK):
                part = content[start : start + _CHUNK]
                if len(chunk := member.read(len(part))) != len(part):
                    raise ValueError(f"{name} is cut short")
                part[:] = np.frombuffer(chunk, np.uint8)
        flat = content.view(dtype).astype(dtype.newbyteorder("="), copy=False)
        return flat.reshape(shape, order="F" if order else "C")


def _layout(name: str, member: IO[bytes]) -> tuple[np.dtype[Any], tuple[int, ...], bool]:
    """An .npy member's dtype and shape, and whether it is in Fortran order."""
    magic, length = member.read(len(_NPY_MAGIC)), int.from_bytes(member.read(2), "little")
    found = _NPY_HEADER.fullmatch(member.read(length).decode("latin-1"))
    if magic != _NPY_MAGIC or found is None:
        raise ValueError(f"{name} is not an array of numbers or text")
    try:
        dtype = np.dtype(found[1])
    except TypeError:
        raise ValueError(f"{name} has the unknown dtype {found[1]}") from None
    return dtype, tuple(int(side) for side in found[3].split(",") if side), found[2] == "True"


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"it has {constant}")


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(items := dict(pairs)) < len(pairs):
        raise ValueError("it repeats a key")
    return items
