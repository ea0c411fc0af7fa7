"""Huynh's Table 3.1 over HTTP, against one dense complex Schur form for each node of Euler summation."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from benchmarks import service
from benchmarks.engine import median_seconds, require_same
from benchmarks.row import Row, duration

# What a prototype of the Schur method took on the machine of docs/performance.md.
PROTOTYPE_SECONDS = 2.0
DECAY, TERMS, AVERAGED = 23.0, 40, 15


def rows() -> Iterator[Row]:
    request = service.FINITE_TIME
    ours, answer = service.uncached_over_http(request)
    theirs = median_seconds(lambda: _by_schur(request["surplus"], request["horizon"]), 3)
    values = np.array([row["value"] for row in answer["rows"]])
    require_same("finite horizons", values, _by_schur(request["surplus"], request["horizon"]).ravel(), 1e-8)
    work = "30 finite-horizon values, uncached, over HTTP"
    for peer, seconds in (
        ("Schur forms, in this run,", theirs),
        ("the prototype's recorded", PROTOTYPE_SECONDS),
    ):
        yield Row(
            work,
            duration(ours),
            f"{peer} {duration(seconds)}",
            seconds / ours,
            "at least 15×",
            seconds >= 15 * ours,
        )


def _fluid() -> np.ndarray:
    """Three states of the office, then seven phases of a claim for each move that pays one."""
    rates = np.array([0.6] * 2 + [2.0] * 5)
    claim = np.diag(-rates) + np.diag(rates[:-1] * (np.arange(6) != 1), 1)
    entering = np.array([0.8, 0, 0.2, 0, 0, 0, 0])
    paying = [(0, 0, 2.5), (1, 1, 2.5), (2, 2, 5.0), (1, 0, 0.15), (2, 1, 0.3)]
    generator = linalg.block_diag([[-5, 2.5, 0], [0.05, -5.2, 2.5], [0, 0.1, -5.4]], *[claim] * len(paying))
    for k, (source, target, rate) in enumerate(paying):
        phases = slice(3 + 7 * k, 10 + 7 * k)
        generator[source, phases], generator[phases, target] = rate * entering, -claim.sum(axis=1)
    return generator


def _by_schur(surpluses: list[float], horizons: list[float]) -> np.ndarray:
    generator = _fluid()
    timed = np.arange(len(generator)) < 3

    def transform(discount: complex) -> np.ndarray:
        slope = (generator - discount * np.diag(timed)) / np.where(timed, -18.0, 1.0)[:, None]
        triangle, basis, count = linalg.schur(slope, output="complex", sort="lhp")
        weights = np.linalg.solve(basis[3:, :count], np.ones(count))
        return np.array(
            [basis[0, :count] @ linalg.expm(triangle[:count, :count] * u) @ weights for u in surpluses]
        )

    averaging = np.array([math.comb(AVERAGED, j) for j in range(AVERAGED + 1)]) / 2**AVERAGED
    columns = []
    for horizon in horizons:
        nodes = (DECAY / 2 + 1j * math.pi * np.arange(TERMS + 1)) / horizon
        terms = np.array([(-1) ** k * (transform(node) / node).real for k, node in enumerate(nodes)])
        sums = np.cumsum(terms, axis=0) - terms[0] / 2
        columns.append(math.exp(DECAY / 2) / horizon * averaging @ sums[-len(averaging) :])
    return np.array(columns).T
