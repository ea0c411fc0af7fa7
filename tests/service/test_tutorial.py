"""The tutorial, run as it is written."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lundberg
from tests.service.harness import ROOT, environment

STEPS = re.findall(
    r"```sh\n(.*?)```\s*```text\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL
)


def same_word(shown, printed):
    try:
        return float(printed.replace(",", "")) == pytest.approx(float(shown.replace(",", "")), rel=1e-5)
    except ValueError:
        return shown == printed


def is_printed(shown, lines):
    """A line that ends in … is the start of one."""
    words = shown.removesuffix("…").split()
    candidates = (line.split()[: len(words) if shown.endswith("…") else None] for line in lines)
    return any(len(line) == len(words) and all(map(same_word, words, line)) for line in candidates)


def test_the_tutorial_prints_what_it_shows(tmp_path, service, require):
    require("curl")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    variables = environment(
        URL=service.url, PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    assert len(STEPS) == 4
    for commands, shown in STEPS:
        done = subprocess.run(
            ["sh", "-ec", commands], cwd=tmp_path, env=variables, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        for line in filter(None, shown.splitlines()):
            assert is_printed(line, done.stdout.splitlines()), done.stdout
    assert (tmp_path / "fit.svg").read_text("utf-8").startswith("<svg")

    # The fit finds the generator's parameters, and the premium does hold ruin to the target.
    model = json.loads((tmp_path / "fit.json").read_text("utf-8"))["model"]
    assert model["arrivals"]["rate"] == pytest.approx(400, rel=0.05)
    assert (model["claims"]["meanlog"], model["claims"]["sdlog"]) == pytest.approx((8, 1.1), abs=0.05)
    row = next(csv.DictReader((tmp_path / "premium.csv").read_text("utf-8").splitlines()))
    model["premium"] = {"type": "constant", "rate": float(row["value"])}
    question = {"model": model, "surplus": [float(row["surplus"])], "horizon": [float(row["horizon"])]}
    assert lundberg.compute("ruin/probability", question).rows()[0]["value"] == pytest.approx(0.005, abs=2e-6)
