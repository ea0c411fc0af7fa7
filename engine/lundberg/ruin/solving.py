"""From a model to its solver, and from a solver's answers to a result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lundberg import progress
from lundberg.chain.chain import Chain
from lundberg.chain.compiler import compile_chain, count_states
from lundberg.chain.flow import Flow, flow_of, lump_phases
from lundberg.errors import InvalidRequest, NoExactMethod
from lundberg.model.claim_rate import premium_rate
from lundberg.numerics.estimate import Estimate
from lundberg.passage.phase_solver import PhaseSolver
from lundberg.passage.solver import Solver
from lundberg.passage.system import LevelSystem
from lundberg.request import Request
from lundberg.results import Result, Series

NO_NET_PROFIT = "There is no net profit: claims and costs use up the premium, so in the end ruin is certain."
NEVER_RUINED = "ruin is impossible here, or too unlikely for anything to be said given ruin"


def check_model(request: Request) -> None:
    """Refuse what the compiler would, without compiling."""
    model = request.model
    for premium in (model.premium, *(regime.premium for regime in model.regimes)):
        if premium is not None:
            premium_rate(model, premium)
    check_states(request)


def check_states(request: Request) -> None:
    if request.method != "simulation":
        try:
            lump_phases(request.model)
            count_states(request.model, request.accuracy / 100)
        except NoExactMethod:
            return


def solver_of(chain: Chain, flow: Flow, accuracy: float) -> Solver:
    system = LevelSystem.of(chain, flow)
    if system.rests and any(not mode.turnover and not system.loses_in(mode) for mode in system.modes):
        raise NoExactMethod("a surplus that comes to rest for ever")
    by_phases = all(size.phases is not None for size in chain.payments)
    return PhaseSolver(system, accuracy) if by_phases else Solver(system, accuracy)


def solved(request: Request, answer: Callable[[Solver], Result], accuracy: float | None = None) -> Result:
    """The answer of the model's own solver."""
    lump_phases(request.model)

    def from_chain(chain: Chain) -> Result:
        solver = solver_of(chain, flow_of(request.model), accuracy or request.accuracy)
        return with_profit_warning(solver, answer(solver))

    return compiled(request, from_chain)


def with_profit_warning(solver: Solver, result: Result) -> Result:
    return result.warning(NO_NET_PROFIT) if solver.system.ruin_is_certain else result


def compiled(request: Request, answer: Callable[[Chain], Result]) -> Result:
    """Where the count of pending by-claims is cut off, the change from a lower cut goes into the error."""
    neglected = request.accuracy / 100
    chain = compile_chain(request.model, neglected)
    if not chain.truncated:
        return answer(chain)
    with progress.part(0, 0.4):
        coarse = answer(compile_chain(request.model, min(1e3 * neglected, 0.01), fewer=1))
    while True:
        with progress.part(0.4, 1):
            fine = answer(chain)
        changes = [
            np.nan_to_num(abs(new.value - old.value))
            for new, old in zip(fine.series, coarse.series, strict=True)
        ]
        result = replace(
            fine, series=[replace(s, error=s.error + c) for s, c in zip(fine.series, changes, strict=True)]
        )
        settled = all(
            not (change > np.maximum(request.accuracy / 2 * np.maximum(1, abs(s.value)), 4 * s.error)).any()
            for s, change in zip(fine.series, changes, strict=True)
        )
        if settled or neglected < 1e-200:
            return result
        coarse, neglected = fine, neglected**1.5
        try:
            chain = compile_chain(request.model, neglected)
        except InvalidRequest:
            return result


def series_of(request: Request, measure: str, estimate: Estimate, note: object = None) -> Series:
    return Series.of(measure, request.axes(measure), estimate.value, estimate.error, note)


def missing(request: Request, measure: str, note: str) -> Series:
    return series_of(request, measure, Estimate.of(math.nan), note)


def result_of(solver: Solver, series: Sequence[Series], inversion: str | None = None) -> Result:
    method = (
        "matrix-analytic"
        if isinstance(solver, PhaseSolver)
        else "contour integral and inversion in the surplus"
    )
    return Result(series, f"{method}, {inversion} inversion in time" if inversion else method)
