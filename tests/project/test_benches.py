"""The races judge peers fairly, and the page of figures keeps in step with the benchmarks."""

import ast
import os
import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "performance.md"
sys.path.append(str(ROOT / "benches"))

import heats  # noqa: E402
import races  # noqa: E402
import run  # noqa: E402
import sets  # noqa: E402
import table  # noqa: E402
from heats import Result  # noqa: E402
from worker import Peer  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
forks = pytest.mark.skipif(sys.platform != "linux", reason="forks")


def exact(_tol):
    return 0.0


def its_tolerance(tol, _threads):
    return tol


def stalls(_tol, _threads):
    time.sleep(1000)


def within_2e_3(error):
    return error / 2e-3


@pytest.fixture
def tried(tmp_path):
    """A peer's fit that notes its tolerances, and a function that reads them back."""
    log = tmp_path / "tried"

    def fit(tol, _threads):
        with log.open("a") as file:
            print(tol, file=file)
        return tol

    def read():
        tolerances = sorted(set(map(float, log.read_text().split())), reverse=True)
        log.unlink()
        return tolerances

    return fit, read


@forks
def test_a_peer_goes_no_tighter_than_it_must_and_skips_what_failed_before(tried):
    (fit, read), failed = tried, {}
    peers = {"peer": Peer(fit, (1,))}
    assert heats.race(exact, peers, within_2e_3, failed=failed).finished.keys() == {"peer"}
    assert read() == heats.TOLERANCES[:5]
    heats.race(exact, peers, within_2e_3, failed=failed)
    assert read() == [pytest.approx(1e-3)]


@forks
def test_a_screen_spares_the_runs_that_would_fail(tried):
    fit, read = tried
    peer = Peer(fit, (1,), screen=lambda tol, _threads: tol / 5e-3)
    heats.race(exact, {"peer": peer}, within_2e_3)
    assert read() == heats.TOLERANCES[3:5]


@forks
def test_only_a_biased_peer_is_dropped_when_its_error_stops_falling():
    def plateau(tol, _threads):
        return float(tol > 1e-8)

    peers = {"plain": Peer(plateau, (1,)), "biased": Peer(plateau, (1,), is_biased=True)}
    assert heats.race(exact, peers, within_2e_3).finished.keys() == {"plain"}


@forks
def test_a_peer_that_stalls_is_stopped_unless_other_threads_suit_it():
    def on_one_thread(tol, threads):
        return (its_tolerance if threads == 1 else stalls)(tol, threads)

    before = set(psutil.Process().children(recursive=True))
    peers = {
        "steady": Peer(lambda _tol, _threads: time.sleep(0.3) or 0.0, (1,)),
        "stalls": Peer(stalls, (1,)),
        "serial": Peer(on_one_thread),
    }
    result = heats.race(exact, peers, within_2e_3)
    assert result.fastest[0] == "serial"
    assert result.stopped.keys() == {"stalls"}
    assert result.stopped["stalls"] > 0.3
    assert set(psutil.Process().children(recursive=True)) <= before


@forks
def test_a_race_that_no_peer_finishes_gives_a_lower_bound(monkeypatch):
    monkeypatch.setattr(heats, "LONG_RUN", 0.2)
    result = heats.race(exact, {"stalls": Peer(stalls, (1,))}, within_2e_3, patience=1)
    assert (result.finished, result.stopped) == ({}, {"stalls": 0.2})
    assert "ratio over" in str(result)


@forks
def test_peers_that_are_never_accurate_give_no_ratio():
    with pytest.raises(heats.NoPeerError):
        heats.race(exact, {"wrong": Peer(lambda _tol, _threads: 1.0)}, within_2e_3)


@forks
def test_a_peer_that_crashes_has_not_merely_lost():
    with pytest.raises(RuntimeError, match="broken failed"):
        heats.race(exact, {"broken": Peer(lambda _tol, _threads: os._exit(1))}, within_2e_3)


def test_an_objective_that_is_not_a_number_or_below_the_least_is_not_accurate():
    assert heats.excess([1.0, np.nan], np.ones(2), 1e-6) == np.inf
    with pytest.raises(RuntimeError, match="beat the least"):
        heats.excess(0.999, 1.0, 1e-6)


@pytest.mark.parametrize(
    ("value", "shown", "bound"),
    [(0.647, "0.65", "0.64"), (5, "5.0", "5.0"), (9.97, "10", "9.9"), (33625, "34,000", "33,000")],
)
def test_figures_have_two_digits_and_bounds_round_down(value, shown, bound):
    assert table.rounded(value) == shown
    assert table.rounded(value, is_bound=True) == f"over {bound}"


def test_a_race_rewrites_only_its_own_rows(tmp_path):
    page = Path(shutil.copy(PAGE, tmp_path))
    before = table.read(page)
    results = {
        "one": Result(0.01, {"slow": 0.5, "quick": 0.02}, {"stalled": 0.04}),
        "two": Result(0.1, {}, {"stalled": 0.8}),
    }
    table.write(page, "cv", table.rows(results, ["glum"]))
    assert table.read(page) == before | {
        "cv": [
            ["one", "quick", "20", "10", "2.0"],
            ["two", "none finished", "over 800", "100", "over 8.0"],
            ["**geometric mean**", "**without glum**", "", "", "**over 4.0**"],
        ]
    }
    table.write(page, "cv", before["cv"])
    assert page.read_text("utf-8") == PAGE.read_text("utf-8")


def test_a_set_is_marked_as_generated_unless_the_folder_has_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sets, "folder", tmp_path)
    assert sets.load("spambase").name == "generated like Spambase"
    for name in ("spambase", "like-ds1"):
        np.savez(tmp_path / name, X=np.eye(2), y=[0, 1])
    found = [(name, X.shape) for name, X, _ in map(sets.load, ("spambase", "ds1"))]
    assert found == [("Spambase", (2, 2)), ("generated like ds1", (2, 2))]


def test_the_page_and_the_benchmarks_name_each_other():
    assert list(table.read(PAGE)) == list(races.RACES)
    others = PAGE.read_text("utf-8").partition("## Other benchmarks")[2]
    assert set(re.findall(r"^\| `([\w-]+)` \|", others, re.MULTILINE)) <= run.BENCHMARKS.keys()
    for name, place in run.BENCHMARKS.items():
        assert f"`{name}`" in others
        module, function = place.split(":")
        tree = ast.parse((ROOT / "benches" / f"{module}.py").read_text("utf-8"))
        assert function in {getattr(node, "name", None) for node in tree.body}
