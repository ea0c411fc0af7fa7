"""Huynh's Table 3.1 over HTTP, against one dense complex Schur form for each node of Euler summation."""

import json
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg

from benchmarks.clocks import in_turns, median_seconds, pinned
from benchmarks.engine import require_same
from benchmarks.load import Connection
from benchmarks.row import Row, duration
from benchmarks.service import FINITE_TIME, serving

DECAY, TERMS, AVERAGED = 23.0, 40, 15


def rows() -> Iterator[Row]:
    peer = partial(_by_schur, FINITE_TIME["surplus"], FINITE_TIME["horizon"])
    with serving(workers=1, max_cache_bytes=0) as service, pinned(service.family()):
        ask = partial(Connection(service.http.base_url.port).timed, FINITE_TIME)
        answer = json.loads(ask()[1])
        ours, theirs = in_turns(15, lambda: median_seconds(ask, 9), lambda: median_seconds(peer, 1))
    work = "30 finite-horizon values, uncached, over HTTP"
    require_same(work, np.array([row["value"] for row in answer["rows"]]), peer().ravel(), 1e-8)
    ratio = theirs / ours
    yield Row(work, duration(ours), f"Schur forms {duration(theirs)}", ratio, "at least 15×", ratio >= 15)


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
