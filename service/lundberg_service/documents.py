"""Reads JSON strictly, within limits that are checked before the memory is spent."""

import codecs
import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from lundberg import limits
from lundberg.errors import InvalidRequest
from lundberg.validation import pointer_to

_SCALARS = {str, int, float, bool, type(None)}
# A column of observations is the one list that may be longer than an answer has rows.
_LONG_LIST = "values"


@dataclass(frozen=True)
class _Flaw:
    """Stands in the parsed document where something is wrong, until a walk finds its pointer."""

    detail: str
    below: tuple[str, ...] = ()


def read_json(content: bytes, *, max_depth: int, max_values: int) -> Any:
    containers = content.count(b"{") + content.count(b"[")
    if content.count(b",") >= max_values or containers > max_values // 10:
        detail = (
            f"the JSON is over the limit of {max_values:,} values, or {max_values // 10:,} objects and lists"
        )
        raise InvalidRequest.at("", detail)
    try:
        document = json.loads(content, object_pairs_hook=_object, parse_constant=_constant)
    except RecursionError:
        raise InvalidRequest.at("", _too_deep(max_depth)) from None
    except json.JSONDecodeError as error:
        if not content.removeprefix(codecs.BOM_UTF8).strip():
            raise InvalidRequest.at("", "the request is empty; it must be a JSON object") from None
        detail = f"this is not JSON: at line {error.lineno}, column {error.colno}: {error.msg}"
        raise InvalidRequest.at("", detail) from None
    except UnicodeDecodeError:
        raise InvalidRequest.at("", "this is not JSON: it must be text in UTF-8") from None
    except ValueError:
        raise InvalidRequest.at("", "a number has thousands of digits") from None
    _inspect(document, (), max_depth, max(limits.current().result_rows, limits.Limits.result_rows))
    return document


def _object(members: list[tuple[str, Any]]) -> Any:
    fields = dict(members)
    if len(fields) == len(members):
        return fields
    [(name, _)] = Counter(name for name, _ in members).most_common(1)
    return _Flaw("is given more than once", (name,))


def _constant(name: str) -> _Flaw:
    return _Flaw(f"{name} is not a number that JSON has; a horizon or time of for ever is written null")


def _too_deep(max_depth: int) -> str:
    return f"is nested deeper than the limit of {max_depth} levels"


def _inspect(value: Any, path: tuple[str | int, ...], max_depth: int, longest: int) -> None:
    if isinstance(value, _Flaw):
        raise InvalidRequest.at(pointer_to(path + value.below), value.detail)
    if not isinstance(value, dict | list):
        return
    if len(path) >= max_depth:
        raise InvalidRequest.at(pointer_to(path), _too_deep(max_depth))
    if len(value) > longest and not (isinstance(value, list) and path[-1:] == (_LONG_LIST,)):
        raise InvalidRequest.at(
            pointer_to(path), f"has {len(value):,} entries, over the limit of {longest:,}"
        )
    if isinstance(value, list) and set(map(type, value)) <= _SCALARS:
        return
    for step, member in value.items() if isinstance(value, dict) else enumerate(value):
        if type(member) not in _SCALARS:
            _inspect(member, (*path, step), max_depth, longest)
