"""What the fuzzers of Python code share."""

import contextlib
import dis
import io
import os
import random
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

# Threads only slow inputs this small.
os.environ["POLARS_MAX_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

with atheris.instrument_imports(include=["trirls"]):
    # The package would import these too late for them to be instrumented.
    import trirls._cli.tables.new_rows
    import trirls._cli.tables.training
    import trirls._features.formula.drafts
    import trirls._storage.model_file
    from trirls._base.errors import InputError
    from trirls._cli.messages import UsageError

PACKAGE = Path(trirls.__file__).parent


class Outcome:
    """Ends a block at one of the package's own errors, and keeps what the block says.

    Attributes:
        error: The error's message, or None if the block ran to its end.
        notes: What it wrote to standard error.
    """

    def __enter__(self):
        self.error, self.notes = None, ""
        self._redirect = contextlib.redirect_stderr(io.StringIO())
        self._said = self._redirect.__enter__()
        return self

    def __exit__(self, kind, error, trace):
        self._redirect.__exit__(kind, error, trace)
        self.notes = self._said.getvalue()
        if error is not None and is_own(error):
            self.error = str(error)
        return self.error is not None


def is_own(error):
    """Whether the package chose to raise this. A ValueError from NumPy or `int` names no cause."""
    if isinstance(error, InputError | UsageError):
        return True
    frame = list(traceback.walk_tb(error.__traceback__))[-1][0]
    if frame.f_code.co_name == "_opened":
        # This only puts the file's name in front.
        return is_own(error.__context__) if error.__context__ else True
    trace = error.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    operation = dis.opname[frame.f_code.co_code[trace.tb_lasti]]
    is_chosen = operation == "RAISE_VARARGS" and PACKAGE in Path(frame.f_code.co_filename).parents
    return type(error) is ValueError and is_chosen


@contextlib.contextmanager
def scratch_file(contents=b""):
    """The path of a file that has no name to remove, since libFuzzer exits without unwinding."""
    with tempfile.TemporaryFile(buffering=0) as file:
        file.write(contents)
        yield f"/dev/fd/{file.fileno()}"


def fuzz(check, longest, draw):
    """Gives `check` any bytes. `draw` makes a likely input, which later mutations start from."""

    def mutate(data, most, seed):
        rng = random.Random(seed)
        return draw(rng)[:most] if rng.random() < 0.1 else atheris.Mutate(data, most)

    warnings.simplefilter("ignore")
    atheris.Setup([*sys.argv, f"-max_len={longest}"], check, custom_mutator=mutate)
    atheris.Fuzz()
