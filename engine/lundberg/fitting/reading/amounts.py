"""A column of amounts, with its decimal mark decided from all its cells."""

import re

import numpy as np

from lundberg import progress
from lundberg.arrays import Floats
from lundberg.fitting.reading.cells import amount_readings
from lundberg.fitting.reading.findings import Column, Findings
from lundberg.schema import LARGEST

# The common case, which needs no second look: it cannot have a decimal comma.
_PLAIN = re.compile(r"[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,30})")
_ENOUGH_TO_TELL = 20


def read_amounts(column: Column, decimal: str | None, comma_separated: bool, findings: Findings) -> Floats:
    """The amounts, with NaN for cells that cannot be read."""
    point, comma = _readings(column)
    decimal = decimal or _decimal_mark(column, point, comma, comma_separated, findings)
    amounts, other = (point, comma) if decimal == "point" else (comma, point)
    clashing = np.isnan(amounts) & ~np.isnan(other)
    findings.unreadable(column, clashing, f"an amount when `decimal` is `{decimal}`")
    amounts[abs(amounts) > LARGEST] = np.nan
    findings.unreadable(column, np.isnan(amounts) & ~clashing, "an amount")
    return amounts


def _readings(column: Column) -> tuple[Floats, Floats]:
    point, comma = np.full((2, len(column.cells)), np.nan)
    currencies: dict[str, int] = {}
    for index, cell in enumerate(column.cells):
        if index % 20_000 == 0:
            progress.report(index / len(column.cells))
        if type(cell) is str and _PLAIN.fullmatch(cell):
            point[index] = float(cell)
            continue
        point[index], comma[index], currency = amount_readings(cell)
        if currency:
            currencies.setdefault(_SAME_CURRENCY.get(currency, currency), index)
    if len(currencies) > 1:
        first, second, *_ = currencies.values()
        raise column.refusal(
            second, f"is in another currency than {column.place(first)}. Convert the amounts to one currency"
        )
    return point, comma


_SAME_CURRENCY = {"eur": "€", "euro": "€", "euros": "€", "gbp": "£", "usd": "$", "us$": "$"}


def _decimal_mark(
    column: Column, point: Floats, comma: Floats, comma_separated: bool, findings: Findings
) -> str:
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if only_point.any() or only_comma.any():
        return "point" if only_point.sum() >= only_comma.sum() else "comma"
    doubtful = abs(point - comma) > 0
    if not doubtful.any():
        return "point"
    first = int(doubtful.argmax())
    has_point = abs(point[doubtful]) < abs(comma[doubtful])
    # 987 beside 1,234 is a number below a thousand: trimmed decimals would also have left a 1,23.
    short = sum(
        isinstance(column.cells[i], str) for i in np.flatnonzero((point == comma) & (point % 1000 > 0))
    )
    grouped = short > 0 and doubtful.sum() >= _ENOUGH_TO_TELL and (abs(point[point == comma]) < 1000).all()
    if has_point.all() and comma_separated and not grouped:
        mark = "point"
    elif grouped and (has_point.all() or not has_point.any()):
        mark = "comma" if has_point.all() else "point"
    else:
        raise column.refusal(
            first,
            f"is {point[first]:.10g} with a decimal point and {comma[first]:.10g} with a decimal comma, and "
            "no other cell tells which. Set `decimal` to `point` or `comma`",
        )
    value = point[first] if mark == "point" else comma[first]
    findings.warnings.append(
        f"Read {column.place(first)} as {value:.10g}, and the other amounts likewise. "
        f"If that is wrong, set `decimal` to `{'comma' if mark == 'point' else 'point'}`."
    )
    return mark
