"""Fits and predictions on a Dask cluster. Needs the extra `dask`."""

from .. import _extras

_extras.require("distributed", "dask", "trirls.dask")

from ._fit import fit  # noqa: E402
from ._predict import predict  # noqa: E402

__all__ = ["fit", "predict"]
