"""`lundberg run` and `lundberg fit`, which compute in this process."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import orjson
from tqdm import tqdm

from lundberg import limits, progress
from lundberg.computations import COMPUTATIONS
from lundberg.errors import InvalidRequest
from lundberg.fitting.options import FitOptions
from lundberg.validation import parse_request
from lundberg_service.cli.flags import in_flags, read_flags
from lundberg_service.documents import read_json
from lundberg_service.formats import Format, rendered
from lundberg_workers import answers
from lundberg_workers.settings import EngineSettings
from lundberg_workers.work import FIT


class LocalSettings(EngineSettings):
    format: Format | None = None
    """table, json, csv or svg. By default a table on a terminal, and JSON into a file or a pipe."""


def run(arguments: argparse.Namespace) -> None:
    computation = COMPUTATIONS[arguments.path]

    def answer(content: bytes) -> bytes:
        # The file is the user's own, so only its depth is held in check.
        document = read_json(content, max_depth=100, max_values=sys.maxsize)
        return answers.computed(computation, parse_request(computation.request_type, document))

    _print_answer(arguments, computation.path, answer)


def fit(arguments: argparse.Namespace) -> None:
    options = read_flags(arguments, FitOptions).model_dump_json(exclude_defaults=True)
    try:
        _print_answer(arguments, FIT, lambda content: answers.fitted(content, options))
    except InvalidRequest as refusal:
        raise in_flags(refusal, FitOptions) from None


def _print_answer(arguments: argparse.Namespace, path: str, compute: Callable[[bytes], bytes]) -> None:
    settings = read_flags(arguments, LocalSettings)
    content = _read(arguments.file)
    # With `disable=None` the bar shows only on a terminal.
    bar = tqdm(total=1.0, disable=None, leave=False, delay=0.2, bar_format="{l_bar}{bar}| {elapsed}")
    with bar, limits.applied(settings.limits), progress.listening(lambda done: _advance(bar, done)):
        answer = answers.marked(compute(content), cached=False)

    form = settings.format or (Format.TABLE if sys.stdout.isatty() else Format.JSON)
    if form in (Format.CSV, Format.SVG):
        for warning in orjson.loads(answer)["warnings"]:
            print("warning:", warning, file=sys.stderr)
    if form is Format.JSON:
        answer = orjson.dumps(orjson.loads(answer), option=orjson.OPT_INDENT_2)
    text = rendered(answer, form, path)
    sys.stdout.buffer.write(text if text.endswith(b"\n") else text + b"\n")
    sys.stdout.flush()


def _advance(bar: "tqdm[Any]", done: float) -> None:
    bar.update(done - bar.n)


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InvalidRequest.at("", f"cannot read {name}: {error.strerror}") from None
