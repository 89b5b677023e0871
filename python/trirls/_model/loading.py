"""Opens a model file."""

import os

from .kernel_model import KernelModel
from .model import Model


def load(path: str | os.PathLike[str]) -> Model:
    """The model that `Model.save` wrote. No code in the file is run, so it need not be trusted.

    Raises:
        ValueError: If the file is damaged, is not a model, or is of a later format version.
    """
    # Imported here to keep zipfile out of `import trirls`.
    from .._storage import model_file

    state = model_file.read(path)
    model = object.__new__(KernelModel if model_file.is_kernel(state) else Model)
    model.__setstate__(state)
    return model
