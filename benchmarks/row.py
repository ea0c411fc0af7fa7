"""One line of the table that `make bench` prints."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    # The two measurements with their units, such as "14 ms".
    ours: str
    peer: str
    # In the direction in which `target` is stated, such as "at least 5×".
    ratio: float
    target: str
    met: bool


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
