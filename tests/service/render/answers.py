"""Answers of every shape. The renderers never judge a value, so the values are made up."""

import functools
import itertools
import math

import numpy as np

from lundberg.fitting import FitOptions, fit_claims
from tests.engine.fitting.files import as_text

HOSTILE = "=cmd|' /C calc'!A0 <script>alert(1)</script> & $x^2$ \x1b[31m 漢"


def answer(measures, value=lambda **point: 0.25, warnings=(), **axes):
    """`measures` gives each measure's axes, as a request type does."""
    points = [
        (measure, dict(zip(names, point, strict=True)))
        for measure, names in measures.items()
        for point in itertools.product(*(axes[name] for name in names))
    ]
    rows = [{"measure": measure, **point, "value": value(**point), "error": 0.0} for measure, point in points]
    rows = [
        row if row["value"] is not None else {**row, "error": None, "note": "is infinite"} for row in rows
    ]
    return {"rows": rows, "method": "closed form", "warnings": list(warnings)}


def ruin(surplus, horizon=(None,), **more):
    def value(surplus, horizon):
        return 0.8 * math.exp(-surplus * (1 + 1 / (horizon or math.inf)))

    return answer(
        {"ruin_probability": ("surplus", "horizon")}, value, surplus=surplus, horizon=horizon, **more
    )


def batch():
    refusal = {"title": "Invalid", "detail": "", "errors": [{"pointer": "", "detail": HOSTILE}]}
    good = [{"path": "ruin/probability", "result": ruin([surplus]), "error": None} for surplus in (1, 2)]
    return {"results": [*good, {"path": HOSTILE, "result": None, "error": refusal}]}


@functools.cache
def fit():
    random = np.random.default_rng(1)
    occurred = random.integers(0, 36, 200)
    reported = occurred + random.geometric(0.4, 200) - 1
    dates = (np.datetime64("2020-01") + months for months in (occurred, reported))
    rows = [["occurred", "reported", HOSTILE], *zip(*dates, 100 + random.exponential(500, 200), strict=True)]
    options = FitOptions(amount="3", threshold=100, family="exponential")
    return fit_claims(as_text(rows), options).model_dump(mode="json", exclude_none=True)
