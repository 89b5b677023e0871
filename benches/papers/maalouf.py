"""The rare-event corrections that Maalouf surveys, on simulated samples whose truth is known.

One feature is N(0, 1) in a non-event and N(1, spread²) in an event. With a spread of 1 the logistic
model is right; with any other, the true log odds are quadratic.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from page import save_figure, write_table

import trirls

Floats = NDArray[np.float64]
Sample = tuple[Floats, NDArray[np.bool_]]

PREVALENCE = 0.05
DRAWS = 4000
SMALL_ROWS = 200
EVENTS = 100
RATIOS = [1, 2, 5, 10, 20, 50]

PRIOR = {"prevalence": PREVALENCE}
WEIGHTING = PRIOR | {"sampling": "weighting", "covariance": "sandwich"}
SMALL_SAMPLE_FITS = {
    "maximum likelihood": {},
    "King and Zeng": {"bias": "king-zeng"},
    "Firth": {"bias": "firth"},
}
CASE_CONTROL_FITS = {"uncorrected": {}, "prior correction": PRIOR, "weighting": WEIGHTING}


class Errors(NamedTuple):
    """By draw, then the intercept and the slope."""

    misses: Floats
    std_errors: Floats


class Results(NamedTuple):
    studies: dict[str, dict[str, Errors]]
    # The slope's standard deviation at each of RATIOS.
    spreads: list[float]


def _features(rng: np.random.Generator, y: NDArray[np.bool_], spread: float) -> Floats:
    return rng.normal(y, np.where(y, spread, 1.0))[:, None]


def _random_sample(rng: np.random.Generator) -> Sample:
    y = rng.random(SMALL_ROWS) < PREVALENCE
    return _features(rng, y, 1.0), y


def _case_control(rng: np.random.Generator, ratio: int = 4, spread: float = 1.0) -> Sample:
    y = np.arange(EVENTS * (1 + ratio)) < EVENTS
    return _features(rng, y, spread), y


def _truth(spread: float) -> Floats:
    """The fit to the whole population, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    x, y = np.append(nodes, 1 + spread * nodes), np.repeat([0, 1], len(nodes))
    shares = np.append((1 - PREVALENCE) * weights, PREVALENCE * weights)
    model = trirls.fit(x[:, None], y, weights=shares, ridge=0)
    return np.append(model.intercept, model.coef)


def _study(
    draw: Callable[[np.random.Generator], Sample],
    fits: dict[str, dict[str, Any]],
    spread: float = 1.0,
) -> dict[str, Errors]:
    """Every fit sees the same samples. One that has no finite estimate is drawn again."""
    rng, truth, records = np.random.default_rng(0), _truth(spread), []
    while len(records) < DRAWS:
        X, y = draw(rng)
        if not y.any() or X[y].min() >= X[~y].max() or X[y].max() <= X[~y].min():
            continue
        fit = partial(trirls.fit, X, y, ridge=0, covariance="model", threads=1)
        models = [fit(**options) for options in fits.values()]
        records.append([(np.append(m.intercept, m.coef) - truth, m.std_error) for m in models])
    return dict(zip(fits, map(Errors._make, np.transpose(records, (1, 2, 0, 3))), strict=True))


def measure() -> Results:
    with warnings.catch_warnings():
        # A fit that stopped short would spoil the averages unseen.
        warnings.simplefilter("error")
        studies = {
            "small": _study(_random_sample, SMALL_SAMPLE_FITS),
            "case-control": _study(_case_control, CASE_CONTROL_FITS),
            "wrong model": _study(partial(_case_control, spread=2.0), CASE_CONTROL_FITS, 2.0),
        }
        sweep = [_study(partial(_case_control, ratio=ratio), {"": PRIOR})[""] for ratio in RATIOS]
    return Results(studies, [float(errors.misses[:, 1].std()) for errors in sweep])


def _draw(results: Results) -> Figure:
    figure = Figure((9, 5.4), layout="constrained")
    *panels, sweep = figure.subplots(2, 2, gridspec_kw={"hspace": 0.1, "wspace": 0.05}).flat
    for axes, (study, fits) in zip(panels, results.studies.items(), strict=True):
        # The corrections for sampling act on the intercept; a wrong model shows in the slope.
        term = int(study == "wrong model")
        misses = np.array([errors.misses[:, term] for errors in fits.values()])
        axes.axvline(0, color="0.6", linewidth=0.8)
        for band, width in [((2.5, 97.5), 1.5), ((25, 75), 7)]:
            axes.hlines(list(fits), *np.percentile(misses, band, axis=1), "tab:blue", lw=width)
        axes.plot(misses.mean(axis=1), list(fits), "o", color="white", markeredgecolor="black")
        axes.set(title=study, xlabel=f"error in the {['intercept', 'slope'][term]}")
        axes.set_ylim(len(fits) - 0.5, -0.5)
    sweep.semilogx(RATIOS, results.spreads, "o-")
    sweep.set(title=f"{EVENTS} events", xlabel="non-events for each event")
    sweep.set(ylabel="slope's standard deviation", ylim=(0, 1.1 * max(results.spreads)))
    sweep.set_xticks(RATIOS, map(str, RATIOS))
    sweep.minorticks_off()
    sweep.grid(color="0.92")
    return figure


def _cells(errors: Errors) -> list[str]:
    bias, rms = errors.misses.mean(axis=0), np.sqrt(np.mean(errors.misses**2, axis=0))
    covered = np.mean(np.abs(errors.misses) <= 1.96 * errors.std_errors, axis=0)
    return [
        format(value, form)
        for pair, form in [(bias, "+.3f"), (rms, ".3f"), (covered, ".0%")]
        for value in pair
    ]


def publish(results: Results) -> None:
    rows = [
        [study * (at == 0), fit, *_cells(errors)]
        for study, fits in results.studies.items()
        for at, (fit, errors) in enumerate(fits.items())
    ]
    measures = ("Bias", "RMS error", "Coverage")
    header = ["Study", "Fit", *(f"{measure}, {term}" for measure in measures for term in "ab")]
    write_table("maalouf corrections", header, rows, labels=2)
    write_table(
        "maalouf non-events",
        ["Non-events for each event", *map(str, RATIOS)],
        [["Slope's standard deviation", *(f"{spread:.3f}" for spread in results.spreads)]],
    )
    save_figure("maalouf", _draw(results))
