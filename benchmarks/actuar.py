"""Ultimate ruin at 1,000 surpluses, against R's actuar."""

import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.engine import engine_time, erlang, require_same
from benchmarks.row import Row, duration

# The shapes of the waits and of the claims, and how often actuar is timed.
CASES = [(1, 7, 101), (1, 50, 3), (3, 7, 101), (10, 20, 7)]


def rows() -> Iterator[Row]:
    if not shutil.which("Rscript"):
        raise SystemExit("this benchmark needs R and actuar: apt-get install r-cran-actuar")
    ratios = []
    for waits, claims, repeats in CASES:
        script = ["Rscript", str(Path(__file__).with_suffix(".R")), str(waits), str(claims), str(repeats)]
        theirs, *values = map(float, subprocess.run(script, capture_output=True, check=True).stdout.split())
        arrivals = (
            {"type": "renewal", "interarrival": erlang(waits, waits)}
            if waits > 1
            else {"type": "poisson", "rate": 1}
        )
        model = {
            "arrivals": arrivals,
            "claims": erlang(claims, claims),
            "premium": {"type": "loading", "loading": 0.2},
        }
        ours, result = engine_time({"model": model, "surplus": np.linspace(0, 50, 1000).tolist()}, 301)
        work = (
            f"{f'Erlang-{waits} waits' if waits > 1 else 'Poisson'}, Erlang-{claims} claims, 1,000 surpluses"
        )
        # actuar stops its own iteration at about 1e-8, and its error grows with the surplus.
        require_same(work, result.series[0].value[:, 0], np.array(values), 1e-6)
        ratios.append(theirs / ours)
        yield Row(
            work, duration(ours), f"actuar {duration(theirs)}", ratios[-1], "at least 5×", ratios[-1] >= 5
        )
    mean = statistics.geometric_mean(ratios)
    yield Row("Their geometric mean", "", "", mean, "at least 20×", mean >= 20)
