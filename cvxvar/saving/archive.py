"""The file itself: a zip archive of one JSON description and NumPy arrays."""

from __future__ import annotations

import json
import math
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from cvxvar import __version__, memory
from cvxvar.data.archives import MissingFileError
from cvxvar.data.scratch import scratch
from cvxvar.saving.errors import Refused, Unknown

DESCRIPTION = "cvxvar-model.json"
DESCRIPTION_BYTES = 100_000_000
UNPACKED_BYTES = 8_000_000_000
NUMBER_KINDS = "biufmM"

_NPY_HEADER_BYTES = 256
# What a broken archive, or a description of the wrong shape, makes the libraries raise.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError),
)


def write(path: Path, description: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Write the archive. The same contents give the same bytes."""
    text = json.dumps(description, allow_nan=False, separators=(",", ":")).encode()
    size = len(text) + sum(array.nbytes + _NPY_HEADER_BYTES for array in arrays.values())
    _check_size("The model", len(text), size, "Fit fewer rows or series.")
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_member(DESCRIPTION, len(text), compress=True), text)
        for name, array in arrays.items():
            # Deflating floats takes far longer than writing them, and saves a few percent.
            member = _member(name, array.nbytes, compress=array.dtype.kind != "f")
            with archive.open(member, "w") as stream:
                # NumPy warns of a dtype's metadata, even of the empty ones that copying leaves.
                plain = array.view(array.dtype.str)
                npy.write_array(stream, plain, version=(1, 0), allow_pickle=False)


class Saved:
    """An open archive, whose arrays are read on request."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._arrays = archive, dict[str, np.ndarray]()
        with self._open(DESCRIPTION) as stream:
            self.description = json.loads(stream.read(archive.getinfo(DESCRIPTION).file_size))

    def array(self, name: str) -> np.ndarray:
        """The array of this name."""
        if name not in self._arrays:
            with self._open(name) as stream:
                # Zip checks a member only at its end, and NumPy would first allocate the shape.
                shape, dtype = _header(stream, name)
                size = stream.tell() + math.prod(shape) * dtype.itemsize
                if dtype.kind not in NUMBER_KINDS or size != self._archive.getinfo(name).file_size:
                    raise ValueError(f"{name} is not the array of numbers that it should be")
                stream.seek(0)
                array = npy.read_array(stream, allow_pickle=False)
            self._arrays[name] = array.astype(dtype.newbyteorder("="), copy=False)
        return self._arrays[name]

    def _open(self, name: str) -> IO[bytes]:
        # Other methods can unpack gigabytes in one step, whatever size the member declares.
        methods = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
        if self._archive.getinfo(name).compress_type not in methods:
            raise ValueError(f"{name} is neither stored nor deflated")
        return self._archive.open(name)


@contextmanager
def opened(path: Path) -> Iterator[Saved]:
    """Open an archive. Whatever goes wrong while it is read becomes a message about the file."""
    if not path.exists():
        raise MissingFileError(f"There is no saved model at {path}. Check the path.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give a file, such as {path / 'model.cvxvar'}.")
    with path.open("rb") as file:
        start = file.read(64)
        try:
            with _zip(file, start, path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                advice = "cvxvar writes no such file."
                _check_size(str(path), archive.getinfo(DESCRIPTION).file_size, size, advice)
                try:
                    memory.require(2 * size, f"Loading {path}", "Free some, or use more memory.")
                except ValueError as error:
                    raise Refused(str(error)) from None
                yield Saved(archive)
        except Refused as error:
            raise ValueError(str(error)) from None
        except Unknown as error:
            raise ValueError(
                f"{path} has {error}, which cvxvar {__version__} does not know. It may come from "
                "a newer cvxvar; upgrade to load it."
            ) from None
        except _DAMAGE as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise ValueError(
                f"{path} is damaged ({cause[:200].rstrip('.')}). Copy it again, or save the model "
                "again."
            ) from error


def _header(stream: IO[bytes], name: str) -> tuple[tuple[int, ...], np.dtype]:
    try:
        if npy.read_magic(stream) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(stream)
            return shape, dtype
    except Exception as error:  # NumPy parses it as Python, so it can fail in any of Python's ways.
        raise ValueError(f"the header of {name} cannot be read") from error
    raise ValueError(f"{name} is not in version 1.0 of NumPy's format")


def _zip(file: IO[bytes], start: bytes, path: Path) -> zipfile.ZipFile:
    # The description comes first, so its name, at byte 30, marks even a truncated file as ours.
    name = DESCRIPTION.encode()
    ours = b"PK\x03\x04".startswith(start[:4]) and name.startswith(start[30 : 30 + len(name)])
    try:
        archive = zipfile.ZipFile(file)
        if DESCRIPTION in archive.namelist():
            return archive
    except zipfile.BadZipFile:
        pass
    if ours:
        raise Refused(
            f"{path} is {'truncated or damaged' if start else 'empty'}, as after an unfinished "
            "copy. Copy it again, or save the model again."
        )
    what = " It looks like a pickle, which cvxvar never reads." if start[:1] == b"\x80" else ""
    raise Refused(
        f"{path} is not a saved cvxvar model.{what} Give a file that SpatialVAR.save wrote, or "
        "the model.cvxvar of `cvxvar fit`."
    )


def _check_size(what: str, description: int, total: int, advice: str) -> None:
    if description > DESCRIPTION_BYTES:
        raise Refused(
            f"{what} has {description / 1e6:,.0f} MB of names and settings, over the limit of "
            f"{DESCRIPTION_BYTES / 1e6:,.0f} MB. {advice}"
        )
    if total > UNPACKED_BYTES:
        raise Refused(
            f"{what} takes {total / 1e6:,.0f} MB unpacked, over the limit of "
            f"{UNPACKED_BYTES / 1e6:,.0f} MB. {advice}"
        )


def _member(name: str, size: int, *, compress: bool) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    member.file_size = size  # From this, zipfile decides whether the member needs 64-bit sizes.
    member.create_system, member.external_attr = 3, 0o100644 << 16
    return member


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a new file, which takes the place of ``path`` once it is wholly on disk."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a file. Give a file's name, such as model.cvxvar.")
    try:
        with scratch(target.parent, ".saving-") as folder:
            partial = folder / "partial"
            with partial.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
