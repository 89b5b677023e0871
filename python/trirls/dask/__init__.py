"""Fits and predictions on a Dask cluster. Needs the extra `dask`."""

from .._base import extras as _extras
from .._base.publishing import publish as _publish

_extras.require("distributed", "dask", "trirls.dask")

from ._fit import fit  # noqa: E402
from ._predict import predict  # noqa: E402

__all__ = ["fit", "predict"]

_publish(__name__)
