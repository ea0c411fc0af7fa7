"""A flag and a `LUNDBERG_*` variable for each field of a pydantic model."""

import argparse
import os
from typing import Any

from pydantic import BaseModel

from lundberg.errors import Fault, InvalidRequest
from lundberg.validation import Parsed, parse_request


def add_flags(parser: argparse.ArgumentParser, model: type[BaseModel]) -> None:
    groups = {"max": parser.add_argument_group("limits")}
    for name, field in model.model_fields.items():
        text = " ".join((field.description or "").split()).replace("%", "%%")
        if field.default and field.default_factory is None:
            text += f" [{field.default}]"
        form: dict[str, Any] = {"metavar": name.rpartition("_")[2].upper()}
        if field.annotation is bool:
            form = {"action": "store_const", "const": True}
        groups.get(name.partition("_")[0], parser).add_argument(_flag(name), help=text, **form)


def read_flags(arguments: argparse.Namespace, model: type[Parsed]) -> Parsed:
    """A flag overrides its variable, and an empty variable counts as not set."""
    variables = {name: os.environ.get(f"LUNDBERG_{name.upper()}") or None for name in model.model_fields}
    flags = {name: getattr(arguments, name) for name in model.model_fields}
    given = {
        name: value for source in (variables, flags) for name, value in source.items() if value is not None
    }
    try:
        return parse_request(model, given)
    except InvalidRequest as refusal:
        raise in_flags(refusal, model) from None


def in_flags(refusal: InvalidRequest, model: type[BaseModel]) -> InvalidRequest:
    """The same refusal, naming flags where it pointed at the model's fields."""
    names = {f"/{name}": _flag(name) for name in model.model_fields}
    return InvalidRequest([Fault(names.get(f.pointer, f.pointer), f.detail) for f in refusal.faults])


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
