"""A directory of finished blocks of classes, from which a fit can resume."""

import hashlib
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.files import replacing
from .._run.training import Job

Block = dict[str, NDArray[Any]]

# Raised whenever the blocks' contents, or the classes in each, change.
_VERSION = 1
_MARKER = "fingerprint"


def fingerprint(job: Job, ridge: float) -> str:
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

    penalty = (ridge, job.ridge_factors, job.intercept, job.standardize)
    solver = (job.solver, job.tol, job.max_iter, job.start)
    include((_VERSION, job.data, job.classes, job.family, penalty, solver, job.keep))
    return digest.hexdigest()


class Checkpoint:
    def __init__(self, directory: str | os.PathLike[str], fingerprint: str) -> None:
        self._directory = Path(directory)
        self._directory.mkdir(parents=True, exist_ok=True)
        marker = self._directory / _MARKER
        if not marker.exists() and not any(self._directory.glob("block-*.npz")):
            with replacing(marker) as file:
                file.write(fingerprint.encode())
        if not marker.exists() or marker.read_bytes() != fingerprint.encode():
            raise ValueError(
                f"checkpoint {os.fspath(directory)!r} is from other data or settings; "
                "name another directory, or empty it"
            )

    def _path(self, number: int) -> Path:
        return self._directory / f"block-{number:06}.npz"

    def read(self, count: int) -> dict[int, Block]:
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

    def write(self, number: int, block: Block) -> None:
        arrays: dict[str, Any] = block
        with replacing(self._path(number)) as file:
            np.savez(file, **arrays)
