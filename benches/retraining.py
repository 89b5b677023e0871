"""Ten days of drifting clicks: each day's fit shrunk towards the last, against that day alone."""

import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import trirls
from contest import THREADS
from trirls.metrics import log_loss

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import clicks


def retraining() -> None:
    for formula in (None, "click ~ hour + site + device + site:device + hashed(user, 20)"):
        chained, losses = None, []
        for today, tomorrow in pairwise(clicks.days(11, 200_000, 100_000)):
            data = (today,) if formula else (today.drop(columns="click"), today["click"])
            fit = partial(trirls.fit, *data, formula=formula, ridge=3, threads=THREADS)
            alone, chained = fit(), fit(prior=chained)
            scores = (one.predict(tomorrow) for one in (alone, chained))
            losses.append([log_loss(tomorrow["click"], each) for each in scores])
        theirs, ours = np.mean(losses[1:], axis=0)
        print(
            f"{formula or 'a frame'}: the next day's log loss is {theirs:.4f} alone, and "
            f"{ours:.4f} with a prior; ratio {theirs / ours:.3f}"
        )
