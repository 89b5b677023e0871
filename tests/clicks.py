"""Generated click logs, in which users come and go and every effect drifts from day to day."""

import numpy as np
import pandas as pd


def days(count=10, rows=4000, users=1500, seed=0):
    """A frame for each day, with the columns user, site, device, hour and click."""
    rng = np.random.default_rng(seed)
    sizes = {"user": users, "site": 60, "device": 25}
    effects = {name: rng.normal(0, 0.7, size) for name, size in sizes.items()}
    for _ in range(count):
        frame = pd.DataFrame({"hour": rng.uniform(-1, 1, rows)})
        eta = 0.4 * frame.hour.to_numpy() - 1.5
        for name, size in sizes.items():
            effects[name] += rng.normal(0, 0.1, size)
            # The levels that sort first are the rarest, so that a day may lack the reference.
            codes = (size * rng.random(rows) ** 0.4).astype(int)
            frame[name] = pd.Categorical([f"{name[0]}{code:06}" for code in codes])
            eta = eta + effects[name][codes]
        yield frame.assign(click=(eta > rng.logistic(size=rows)).astype(int))
