"""Kernel models against scikit-learn's SVC."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

import trirls
from contest import THREADS, timed
from sets import GENERATED, DataSet, curved, load

LANDMARKS = 500


def _against_svc(data: DataSet, rows: int) -> None:
    """SVC has its defaults. On standardised columns its gamma is the same as ours."""
    name, X, y = data
    X, new, y, new_y = train_test_split(X, y, train_size=rows, stratify=y, random_state=0)
    ours = partial(trirls.fit_kernel, X, y, threads=THREADS)
    calibrated = CalibratedClassifierCV(SVC(cache_size=1000), ensemble=False, n_jobs=THREADS)
    calibrated.fit(*curved(200))  # This starts scikit-learn's workers, off the clock.
    calls: dict[str, Callable[[], Any]] = {"calibrated SVC": partial(calibrated.fit, X, y)}
    calls |= {"exact": ours, f"{LANDMARKS} landmarks": partial(ours, landmarks=LANDMARKS)}
    runs = {contender: timed(call) for contender, call in calls.items()}
    print(f"{name}, {len(y):,} rows to train and {len(new_y):,} to test")
    for contender, (seconds, model) in runs.items():
        chances = model.predict_proba(new)[:, 1] if model is calibrated else model.predict(new)
        print(
            f"  {contender}: AUC {trirls.metrics.auc(new_y, chances):.3f}, "
            f"{1e3 * seconds:,.0f} ms; ratio {runs['calibrated SVC'][0] / seconds:.2f}"
        )


def kernel(rows: int = 10_000) -> None:
    _against_svc(load("mammography"), rows)
    _against_svc(DataSet(GENERATED, *curved(2 * rows)), rows)
