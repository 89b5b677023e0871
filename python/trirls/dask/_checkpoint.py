"""A directory of finished blocks of classes, from which a fit can resume."""

import dataclasses
import hashlib
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputValueError, shown
from .._base.files import replacing
from .._run.options import READING_OPTIONS
from .._run.penalty import Strength
from .._run.training import Training

Finished = dict[str, NDArray[Any]]
"""The fit of one block of classes, as its file holds it."""

# Raised whenever the blocks' contents, or the classes in each, change.
_VERSION = 1
# The same, for blocks that `keep` has cut. In version 1, the means that it moves into the
# intercept were weighted by the rows' weights alone.
_KEEP_VERSION = 2
_MARKER = "fingerprint"
# These options are always in the digest, in an order that checkpoints on disk depend on. Any other
# is in it only when it is set, so a new option leaves those checkpoints usable.
_ALWAYS = (
    "family",
    "ridge_factors",
    "intercept",
    "standardize",
    "solver",
    "tol",
    "max_iter",
    "start",
    "keep",
)
_NEVER = ("threads", "progress", *READING_OPTIONS)


def fingerprint(training: Training, strength: Strength) -> str:
    """A digest of the data, and of every setting that changes the result."""
    digest = hashlib.sha256()

    def include(value: Any) -> None:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode())
            digest.update(np.ascontiguousarray(value).view(np.uint8).data)
        elif isinstance(value, tuple):
            for part in value:
                include(part)
        else:
            digest.update(f"{value!r};".encode())

    options = training.options
    family, *others = (getattr(options, name) for name in _ALWAYS)
    ridge, lasso = strength
    # Classes that are fitted apart have no covariance, so clusters never reach a checkpoint.
    data = training.data.x, training.data.y, training.data.weights, training.data.offset
    include((_VERSION, data, training.schema.classes, family, ridge, *others))
    if lasso:
        include(("lasso", lasso))
    for field in dataclasses.fields(options):
        value = getattr(options, field.name)
        is_default = type(value) is type(field.default) and value == field.default
        if not is_default and field.name not in _ALWAYS + _NEVER:
            include((field.name, value))
    if options.keep:
        include(("keep", _KEEP_VERSION))
    return digest.hexdigest()


class Checkpoint:
    def __init__(self, directory: str | os.PathLike[str], fingerprint: str) -> None:
        self._directory, self._fingerprint = Path(directory), fingerprint.encode()
        self._directory.mkdir(parents=True, exist_ok=True)
        # A call that finished no block, such as a refused one, has no claim on the directory.
        if not any(self._directory.glob("block-*.npz")):
            with replacing(self._directory / _MARKER) as file:
                file.write(self._fingerprint)
        self._check()

    def _check(self) -> None:
        marker = self._directory / _MARKER
        if not marker.exists() or marker.read_bytes() != self._fingerprint:
            raise InputValueError(
                f"`checkpoint` {shown(os.fspath(self._directory))} is from other data or settings; "
                "name another directory, or empty it"
            )

    def _path(self, number: int) -> Path:
        return self._directory / f"block-{number:06}.npz"

    def read(self, count: int) -> dict[int, Finished]:
        """Those of so many blocks that are finished."""
        blocks = {}
        for number in range(count):
            if not (path := self._path(number)).exists():
                continue
            try:
                with open(path, "rb") as file, np.load(file) as arrays:
                    blocks[number] = dict(arrays)
            except (ValueError, EOFError, zipfile.BadZipFile):
                raise ValueError(f"{path} is damaged; delete it to fit that block again") from None
        return blocks

    def write(self, number: int, block: Finished) -> None:
        # Another call may have taken the directory while it had no block.
        self._check()
        arrays: dict[str, Any] = block
        with replacing(self._path(number)) as file:
            np.savez(file, **arrays)
