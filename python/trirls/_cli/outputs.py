"""Writes a command's files: never over an input, and all of them or none."""

import errno
import io
import os
import stat
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any

from .._base.extras import require
from .._base.files import replacing
from .._model.model import Model
from .messages import UsageError

_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff", "webp")


def check(inputs: Iterable[str | None], output: str | None, plot: str | None = None) -> None:
    """Finds now what would otherwise fail after a long fit."""
    paths = [path for path in (output, plot) if path is not None]
    if "-" in paths or "" in paths:
        raise UsageError("a model or a plot needs a file name")
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise UsageError(f"-o and --plot are both {plot}")
    read = {_identity(path) for path in inputs if path is not None} - {None}
    for path in paths:
        if _identity(path) in read:
            raise UsageError(f"{path} is an input, and would be overwritten; choose another name")
        if os.path.isdir(path):
            raise OSError(errno.EISDIR, "this is a folder, not a file", path)
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise OSError(errno.ENOENT, "its folder does not exist", path)
    if plot is not None:
        if _suffix(plot) not in _PICTURES:
            raise UsageError(f"--plot needs a name that ends in .{', .'.join(_PICTURES)}")
        require("matplotlib", "plot", "--plot").use("agg")


def write(
    model: Model | None, output: str | None, plot: str | None, draw: Callable[[], Any]
) -> None:
    """Saves the model and the Axes from `draw`, each if it has a path."""
    with ExitStack() as stack:
        if plot is not None:
            picture = _rendered(draw(), _suffix(plot))
            # It takes its place only once the model has.
            file = stack.enter_context(replacing(plot))
            file.write(picture)
            file.flush()
        if model is not None and output is not None:
            model.save(output)


def _rendered(axes: Any, kind: str) -> bytes:
    from matplotlib import pyplot

    picture = io.BytesIO()
    try:
        axes.figure.savefig(picture, format=kind, dpi=150)
    finally:
        pyplot.close(axes.figure)
    return picture.getvalue()


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _identity(path: str) -> tuple[int, int] | None:
    """The same for every name of one ordinary file, standard input among them."""
    with suppress(OSError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None
