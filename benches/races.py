"""Runs the named races, or all, and writes their rows in docs/performance.md and the chart."""

import argparse
import hashlib
import json
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import chart
import lasso_jobs
import sets
import table
from heats import NoPeerError, Result, race
from peers import is_installed
from ridge_jobs import Job, many_labels, one_model, one_softmax, ten_folds
from sets import DataSet, binary, common_classes, load, standardised, tf_idf

HERE = Path(__file__).resolve().parent
PAGE, CHART = HERE.parent / "docs/performance.md", HERE.parent / "docs/figures/races.png"
# Holds the tolerances at which peers were not accurate, so that a later run need not try them.
NOTES = HERE.parent / "target/races"


class Race(NamedTuple):
    """`jobs` are keyed by what they add to a set's name. Its `libraries` may be absent."""

    title: str
    jobs: dict[str, Callable[[Any, Any], Job]]
    sets: Callable[[], Iterator[DataSet]]
    libraries: str = "LIBLINEAR"


def _weighted_sets() -> Iterator[DataSet]:
    return map(tf_idf, binary("reuters_modapte imdb_bigrams", place=1))


def _softmax_sets() -> Iterator[DataSet]:
    """Embeddings come as `float32`. Multiplying them by 6 makes the ridge 36 times weaker."""
    name, X, y = load("banking77_minilm")
    yield DataSet(name, X.astype(np.float32), y)
    yield DataSet(f"{name}, times 6", (6 * X).astype(np.float32), y)
    yield common_classes(tf_idf(load("reuters_modapte")), 20)


def _lasso_sets() -> Iterator[DataSet]:
    yield from map(tf_idf, binary("reuters_modapte", place=1))
    yield from binary("imdb_bigrams hiv_morgan")
    yield from map(standardised, binary("adult spambase"))


_NARROW = "a9a adult spambase credit_default mammography ds1.100"
_FOLDED = "reuters_modapte imdb_bigrams hiv_morgan citeseer imdb ds1"
_LABELLED = "reuters_modapte bibtex delicious conll2000_chunk brown_nextword"
RACES = {
    "fit": Race("one model, sparse 0/1 X", {"": one_model}, partial(binary, sets.WIDE)),
    "valued": Race("one model, TF-IDF", {"": one_model}, _weighted_sets),
    "dense": Race(
        "one model, few columns", {"": one_model}, partial(binary, _NARROW), "LIBLINEAR glum"
    ),
    "cv": Race("ten-fold cross-validation", {"": ten_folds}, partial(binary, _FOLDED, place=1)),
    "labels": Race("up to 96 labels", {"": many_labels}, lambda: map(load, _LABELLED.split())),
    "softmax": Race("one multinomial model", {"": one_softmax}, _softmax_sets, ""),
    "lasso": Race(
        "one lasso",
        {f", at top/{depth}": partial(lasso_jobs.one_fit, depth=depth) for depth in (20, 200)},
        _lasso_sets,
        "LIBLINEAR glmnet adelie skglm glum",
    ),
    "lasso-path": Race(
        "a path of 50 lassos", {"": lasso_jobs.whole_path}, _lasso_sets, "glmnet adelie glum"
    ),
    "lasso-cv": Race(
        "five folds by 20 lassos", {"": lasso_jobs.five_folds}, _lasso_sets, "glmnet adelie"
    ),
}


def _notes(title: str, data: DataSet) -> Path:
    """A file that is particular to the job, its code, the data and the versions of the peers."""
    code = [path.read_text("utf-8") for path in sorted(HERE.glob("*.py"))]
    versions = sorted({(each.name, each.version) for each in distributions()})
    sums = [(part.shape, float(part.sum())) for part in (data.X, data.y)]
    return NOTES / hashlib.sha256(repr((title, code, versions, sums)).encode()).hexdigest()


def _result(title: str, job: Job, data: DataSet) -> Result:
    if not job.peers:
        raise RuntimeError("none of its peers is installed")
    notes = _notes(title, data)
    failed = json.loads(notes.read_text()) if notes.exists() else {}
    result = race(*job, failed)
    NOTES.mkdir(parents=True, exist_ok=True)
    notes.write_text(json.dumps(failed))
    return result


def run(name: str) -> None:
    _, jobs, data_sets, libraries = RACES[name]
    absent = [library for library in libraries.split() if not is_installed(library)]
    results = {}
    for data in data_sets():
        for suffix, job in jobs.items():
            row = data.name + suffix
            try:
                results[row] = _result(f"{name}, {row}", job(data.X, data.y), data)
                print(f"{row}: {results[row]}")
            except NoPeerError as error:
                print(f"{row} IS LEFT OUT: {error}")
    if not results:
        raise NoPeerError("every set was left out")
    rows = table.rows(results, absent)
    table.write(PAGE, name, rows)
    chart.draw({RACES[each].title: own for each, own in table.read(PAGE).items()}, CHART)
    mean, without = rows[-1][-1].strip("*"), rows[-1][1].strip("*")
    least = min(result.ratio for result in results.values())
    print(f"{name}: geometric mean {mean}, least {least:.2f} {without}".rstrip())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = sets.parse_names(parser, RACES)
    # Peers warn at the loose tolerances that a race tries first.
    warnings.simplefilter("ignore")
    broken = []
    for name in names:
        print(f"\n== {name}")
        try:
            run(name)
        except Exception:
            traceback.print_exc()
            broken.append(name)
    if broken:
        sys.exit(f"These races failed, and keep their old rows: {', '.join(broken)}")


if __name__ == "__main__":
    main()
