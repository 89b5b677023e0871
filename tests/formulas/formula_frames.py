"""A frame with every kind of column that a formula reads."""

import numpy as np
import pandas as pd
import polars as pl


def make(rows=240, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=rows), rng.uniform(1, 5, rows)
    frame = pd.DataFrame(
        {
            "x": x,
            "z": z,
            "k": rng.integers(8, 12, rows),
            "f": rng.choice([0.5, 1.0, 2.0], rows),
            "t": rng.random(rows) < 0.5,
            "a": rng.choice(["q", "p", "r"], rows),
            "b": pd.Categorical(rng.choice(["low", "high"], rows), ["low", "high"]),
            "g": rng.choice([f"g{at:02}" for at in range(30)], rows),
            "my col": rng.normal(size=rows),
            "e": rng.uniform(0.5, 2, rows),
            "w": rng.integers(1, 4, rows),
        }
    )
    eta = 0.8 * x + 0.5 * (frame.a == "q") - 0.9 * x * (frame.b == "high")
    return frame.assign(
        y=(rng.random(rows) < 1 / (1 + np.exp(-eta))).astype(int),
        n=rng.poisson(frame.e * np.exp(0.3 * eta)),
        v=eta + (frame.a == "r") + (frame.b == "low") + rng.normal(size=rows) / 2,
    )


def in_polars(frame):
    columns = {name: frame[name].tolist() for name in frame}
    table = pl.DataFrame(columns, strict=False)
    return table.with_columns(
        pl.col(name).cast(pl.Enum(list(frame[name].cat.categories)))
        for name in frame
        if frame[name].dtype == "category"
    )


FRAME = make()
