"""What a caller asks of the response: its format, and how long to wait for it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from urllib.parse import parse_qsl

from lundberg.errors import InvalidRequest
from lundberg.validation import choices, pointer_to
from lundberg_service.formats import Format

MEDIA_TYPES = {Format.JSON: "application/json", Format.CSV: "text/csv", Format.SVG: "image/svg+xml"}


@dataclass(frozen=True)
class Wishes:
    format: Format
    respond_async: bool
    # Seconds, or None where the caller left it to the route.
    wait: float | None
    # The query's parameters but for `format`.
    parameters: dict[str, str] = field(default_factory=dict)


def read_wishes(query: bytes, accept: str, prefer: str, known: Collection[str] = ()) -> Wishes:
    """`known` names the query parameters that the route takes besides `format`."""
    parameters = _parameters(query, ["format", *known]) if query else {}
    name = parameters.pop("format", None)
    if name is not None and name not in MEDIA_TYPES:
        raise InvalidRequest.at("/format", f"is not a known format; {choices(name, MEDIA_TYPES)}")
    return Wishes(Format(name) if name else _accepted(accept), *_preferred(prefer), parameters)


def _parameters(query: bytes, known: list[str]) -> dict[str, str]:
    given = parse_qsl(query.decode(errors="replace"), keep_blank_values=True)
    for name, count in Counter(name for name, _ in given).items():
        if name not in known:
            raise InvalidRequest.at(pointer_to([name]), f"is not a known parameter; {choices(name, known)}")
        if count > 1:
            raise InvalidRequest.at(pointer_to([name]), "is given more than once")
    return dict(given)


@lru_cache(maxsize=64)
def _accepted(accept: str) -> Format:
    """The format of highest quality. One that is named beats a wildcard, and JSON wins any tie."""
    qualities = {}
    for entry in accept.lower().split(","):
        quality = re.search(r";\s*q=([01](\.\d*)?)", entry)
        qualities[entry.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0

    def rank(form: Format) -> tuple[float, int]:
        media_type = MEDIA_TYPES[form]
        patterns = (media_type, media_type.partition("/")[0] + "/*", "*/*")
        found = [
            (qualities[pattern], -vague) for vague, pattern in enumerate(patterns) if pattern in qualities
        ]
        return found[0] if found and found[0][0] else (0.0, 0)

    return max(MEDIA_TYPES, key=rank)


@lru_cache(maxsize=64)
def _preferred(prefer: str) -> tuple[bool, float | None]:
    """RFC 7240 has a server ignore what it does not understand."""
    words = [word.strip() for word in re.split("[,;]", prefer.lower())]
    waits = [match for word in words if (match := re.fullmatch(r'wait\s*=\s*"?([0-9]+(\.[0-9]+)?)"?', word))]
    return "respond-async" in words, float(waits[0][1]) if waits else None
