"""The probability of ruin: the share of paths whose greatest loss exceeds the surplus."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lundberg import progress
from lundberg.arrays import Floats
from lundberg.request import Request
from lundberg.results import Result
from lundberg.ruin.requests import RuinProbabilityRequest
from lundberg.simulation import effort
from lundberg.simulation.bounds.outlook import Allowance, Outlook, outlook_of
from lundberg.simulation.bounds.profit import NO_PROFIT
from lundberg.simulation.income import Income, incomes_of
from lundberg.simulation.intervals import Estimate, proportion
from lundberg.simulation.paths import Course, follow
from lundberg.simulation.plan import Plan, plan_of
from lundberg.simulation.watching import distinct, needs_of, too_long

ALL_RUINED = "Every path was ruined in the end: there seems to be no net profit."


def probability(request: RuinProbabilityRequest) -> Result:
    incomes = incomes_of(request.model)
    plan, surpluses = plan_of(request.model, incomes), np.array(request.surplus)
    horizons, places = distinct(request.horizon)
    outlook = lasting_outlook(request, incomes, 1.0) if horizons[-1] == math.inf else None
    columns = by_horizon(
        runs_for(horizons, outlook, surpluses.min(), -surpluses.max()),
        lambda run, share: _ruined(request, plan, run, surpluses, share),
        zero=Estimate.of(np.zeros(len(surpluses))),
        certain=Estimate.of(np.ones(len(surpluses))),
    )
    answer = Estimate.stacked([columns[horizon] for horizon in horizons[places]], axis=1)
    warnings = []
    if outlook and outlook.balance.ruin_is_certain:
        warnings.append(NO_PROFIT)
    elif outlook and not outlook.is_bounded and (columns[math.inf].value == 1).all():
        warnings.append(ALL_RUINED)
    return effort.result_of(request, {"ruin_probability": answer}, warnings)


def lasting_outlook(request: Request, incomes: Sequence[Income], tolerable: float) -> Outlook:
    """For a question that adds the risk of leaving a path too soon to its error."""
    allowance = Allowance(0.5 / effort.most_paths(request), tolerable, effort.affordable_work(request))
    return outlook_of(request.model, incomes, allowance)


@dataclass(frozen=True)
class Run:
    """One set of paths, and the horizons that are read from it."""

    course: Course
    horizons: Floats
    # Only if the last horizon is infinite.
    outlook: Outlook | None = None


def runs_for(horizons: Floats, outlook: Outlook | None, least_surplus: float, floor: float) -> list[Run]:
    """The runs for all horizons but 0, and but an infinite one with certain ruin."""
    finite = horizons[(horizons > 0) & (horizons < math.inf)]
    runs = [Run(Course(too_long("/horizon"), finite[-1], floor), finite)] if len(finite) else []
    if outlook is None or outlook.balance.ruin_is_certain:
        return runs
    refusal = outlook.refusal("/horizon", "give a finite horizon")
    course = Course(refusal, floor=floor, safety=outlook.safety(least_surplus))
    return [*runs, Run(course, horizons[-1:], outlook)]


def by_horizon(
    runs: Sequence[Run], estimate: Callable[[Run, float], Estimate], zero: Estimate, certain: Estimate
) -> dict[float, Estimate]:
    """`estimate` takes a run and its share of the work. `certain` is for ever, if no run is."""
    found = {0.0: zero, math.inf: certain}
    longest = zero
    for run in progress.steps(runs):
        columns = estimate(run, 1 / len(runs))
        found |= {horizon: columns[index].at_least(longest) for index, horizon in enumerate(run.horizons)}
        longest = columns[-1]
    return found


def _ruined(request: Request, plan: Plan, run: Run, surpluses: Floats, share: float) -> Estimate:
    """By horizon and surplus."""
    levels, places = np.unique(surpluses, return_inverse=True)
    shape = len(run.horizons), len(levels) + 1

    def experiment(paths: int, random: np.random.Generator) -> effort.Estimates:
        passed = np.zeros(math.prod(shape), np.intp)
        for batch in follow(plan, run.course, paths, random, len(run.horizons)):
            cells = np.searchsorted(levels, needs_of(plan, batch, run.horizons, random))
            passed += np.bincount((cells + shape[1] * np.arange(shape[0])).ravel(), minlength=len(passed))
        hits = paths - np.cumsum(passed.reshape(shape), axis=1)[:, places]
        if run.outlook is None:
            return {"ruin": proportion(hits, paths)}
        found, half = proportion(hits, paths, run.outlook.risk), run.outlook.undecided / 2
        return {
            "ruin": Estimate.of(np.minimum(found.value + run.outlook.doomed + half, 1), found.error + half)
        }

    work = effort.work_of_a_path(request, plan, run.course) + len(run.horizons) / 2
    return effort.run(request, effort.Load(work, share=share), experiment)["ruin"]
