"""The default route against IRLS alone, where dual sweeps are at their worst and at their best."""

from functools import partial
from itertools import product

import numpy as np
import scipy.sparse as sp

import trirls
from contest import THREADS, best_times
from sets import WIDE, binary


def sweeps() -> None:
    """Here a ratio is the default's time over that of IRLS alone, so lower is better.

    A fit that may take only 60 steps has no sweeps. "Contradicted" repeats a fifth of the rows with
    the opposite label. ds2 is left out, since at the weak ridge its fits take many minutes.
    """
    ratios = []
    for name, X, y in binary(WIDE.replace("ds2", "")):
        contradicted = sp.vstack([X, X[::5]], format="csr"), np.append(y, 1 - y[::5])
        variants, cells = {"plain": (X, y), "contradicted": contradicted}, []
        for (title, data), ridge in product(variants.items(), (0.01, 100)):
            run = partial(trirls.fit, *data, ridge=ridge, threads=THREADS)
            times = best_times({"default": run, "alone": partial(run, max_iter=60)}, enough=1)
            ratios.append(times["default"] / times["alone"])
            cells.append(f"{title} at {ridge:g}: {ratios[-1]:.2f}")
        print(f"{name}: {', '.join(cells)}")
    print(f"ratios from {min(ratios):.2f} to {max(ratios):.2f}")
