"""What a caller says about a claims file, and what is learnt from it."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lundberg.distributions import Distribution
from lundberg.errors import FieldError
from lundberg.model.arrivals import PoissonArrivals
from lundberg.schema import LARGEST, Part

EARLIEST, LATEST = date(1901, 1, 1), date(2199, 12, 31)

FamilyName = Literal["exponential", "gamma", "lognormal", "weibull", "pareto", "burr", "mixed_erlang"]
DateOrder = Literal["day_first", "month_first", "year_first"]


def _iso_date(value: Any) -> date:
    """Pydantic alone would read 20241231 as seconds since 1970."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        value = date.fromisoformat(value)
    if type(value) is not date:
        raise ValueError("must be a date written as 2024-12-31")
    if not EARLIEST <= value <= LATEST:
        raise ValueError(f"must lie between {EARLIEST} and {LATEST}")
    return value


Day = Annotated[date, BeforeValidator(_iso_date)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class FitOptions(Part):
    """How to read a claims file and what it holds. Most files need none of these."""

    amount: Name | None = None
    """The column of claim amounts, by its heading or its number from 1. Found by name where that is plain."""
    occurred: Name | None = None
    """The column of dates of occurrence, or `none` to use no such column."""
    reported: Name | None = None
    """The column of dates of report, or `none`."""
    settled: Name | None = None
    """The column of dates of settlement, or `none`. An empty cell is a claim that is still open."""
    threshold: Annotated[float, Field(ge=0, le=LARGEST, allow_inf_nan=False)] | None = None
    """The amount below which claims were not recorded. Sizes are fitted with left truncation there."""
    ground_up: bool = False
    """With a `threshold`, extrapolate the model's sizes and rate to the unrecorded claims below it."""
    valuation_date: Day | None = None
    """The last day that the file knows of, as 2024-12-31. By default its latest date."""
    start_date: Day | None = None
    """The first day of the period in which the claims occurred. By default it is found from the dates."""
    end_date: Day | None = None
    """The last day of that period. By default it is found from the dates and `valuation_date`."""
    years: Annotated[float, Field(ge=1e-6, le=1e6, allow_inf_nan=False)] | None = None
    """How many years a file without dates covers."""
    family: Literal[FamilyName, "empirical"] | None = None
    """The claim size to put in the model. By default the one with the least AIC."""
    sheet: Name | None = None
    """The sheet of a workbook, by name. Needed where several hold claims."""
    encoding: Name | None = None
    """The encoding of a text file, such as `cp1250`. By default it is detected."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe"] | None = None
    """What separates the cells of a text file. By default it is detected."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the amounts leave it open, as 1.234 does."""
    date_order: DateOrder | None = None
    """How to read dates that leave it open, as 01/02/2024 does."""
    unreadable: Literal["refuse", "skip"] = "refuse"
    """Whether a cell that cannot be read stops the fit, or its row is left out and counted in a warning."""

    @field_validator("delimiter", "decimal", mode="before")
    @classmethod
    def _name_the_mark(cls, value: Any) -> Any:
        names = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", ".": "point"}
        return names.get(value, value) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        for earlier, later in (
            ("start_date", "end_date"),
            ("start_date", "valuation_date"),
            ("end_date", "valuation_date"),
        ):
            if (getattr(self, earlier) or EARLIEST) > (getattr(self, later) or LATEST):
                raise FieldError(f"cannot be after `{later}`", earlier)
        if self.ground_up and self.family == "empirical":
            raise FieldError("the amounts themselves say nothing of claims below the threshold", "ground_up")
        return self


class Candidate(Part):
    """One family, fitted by maximum likelihood."""

    distribution: Distribution
    """The fitted distribution, from the ground up."""
    parameters: int
    """How many parameters were fitted."""
    log_likelihood: float
    """The maximum, allowing for truncation."""
    aic: float
    """Akaike's criterion, 2 · parameters − 2 · log_likelihood. Less is better."""
    ks_distance: float
    """Kolmogorov–Smirnov: the largest gap between the fitted and the observed distribution functions."""
    mean: float | None = None
    """The fitted mean, of the claims from the threshold up where there is one. Absent if it is infinite."""
    share_above_threshold: float | None = None
    """The share of all claims that reach the threshold, by this fit."""
    converged: bool
    """Whether the search ended at a maximum."""
    on_boundary: bool
    """Whether the likelihood still rises at the edge of the parameters' range."""
    note: str | None = None
    """Why the fit needs care: a boundary, no convergence or an infinite mean."""


class TailPoint(Part):
    """A point of the observed tail."""

    amount: float
    """A claim in the file."""
    share: float
    """The share of claims that are at least as large."""


class SizeSummary(Part):
    """The amounts that were used."""

    mean: float
    """Their mean."""
    standard_deviation: float
    """Their standard deviation."""
    threshold: float | None = None
    """The point of left truncation."""
    tail: tuple[TailPoint, ...]
    """Up to 100 points from the smallest claim to the largest, to plot the fits against."""


class YearCount(Part):
    """The claims that occurred in one calendar year."""

    year: int
    """The year."""
    claims: int
    """How many the file holds."""
    expected: float
    """How many it would hold at the fitted rate, given the part of the year observed and the delays."""


class ArrivalsFit(Part):
    """How often claims like those in the file occur."""

    rate: float
    """Claims a year, including those that delays have kept out of the file."""
    standard_error: float
    """The rate's standard error if arrivals are Poisson and the delays known."""
    recorded_rate: float
    """Claims in the file, divided by `years`."""
    years: float
    """The length of the period."""
    start_date: date | None = None
    """Its first day."""
    end_date: date | None = None
    """Its last day."""
    by_year: tuple[YearCount, ...] = ()
    """The counts in each calendar year."""


class DelayFit(Part):
    """The time from one date of a claim to the next, in years."""

    distribution: Distribution
    """The chosen fit. It can stand as a `reporting_lag`, or as the `duration` of an `investigation`."""
    claims: int
    """How many claims it rests on."""
    rounded_to: Literal["day", "month", "quarter", "year"]
    """The precision of the dates, which the likelihood allows for."""
    candidates: tuple[Candidate, ...]
    """Every family, by rising AIC."""


class FittedModel(Part):
    """A model that can be posted once it has a premium. Time is in years, and money as in the file."""

    arrivals: PoissonArrivals | None = None
    """Absent only where the file has no dates and no period was given."""
    claims: Distribution
    """The size of the claims that `arrivals` counts."""
    reporting_lag: Distribution | None = None
    """Present where the file has dates of occurrence and of report."""


class Columns(Part):
    """The headings of the columns that were read."""

    amount: str
    """Claim amounts."""
    occurred: str | None = None
    """Dates of occurrence."""
    reported: str | None = None
    """Dates of report."""
    settled: str | None = None
    """Dates of settlement."""


class FitResult(Part):
    """A model fitted to a claims file, and the evidence for it."""

    claims: int
    """How many rows were used."""
    model: FittedModel
    """The model: add a premium and post it."""
    candidates: tuple[Candidate, ...]
    """The fits of the claim size, by rising AIC."""
    warnings: tuple[str, ...]
    """Rows left out, assumptions made, and signs that the model does not suit the data."""
    columns: Columns
    """Which columns were read."""
    sizes: SizeSummary
    """The amounts."""
    arrivals: ArrivalsFit | None = None
    """The claim rate."""
    reporting_lag: DelayFit | None = None
    """From occurrence to report."""
    settlement: DelayFit | None = None
    """From report to settlement, or from occurrence where the file has no dates of report."""
