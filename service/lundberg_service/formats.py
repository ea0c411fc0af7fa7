"""The forms in which an answer can be had."""

from enum import StrEnum

import orjson


class Format(StrEnum):
    JSON = "json"
    CSV = "csv"
    SVG = "svg"
    TABLE = "table"


def rendered(answer: bytes, form: Format, path: str) -> bytes:
    if form is Format.JSON:
        return answer
    # The plotting library is slow to load, and most processes never need it.
    from lundberg_service import render

    renderer = {Format.CSV: render.to_csv, Format.SVG: render.to_svg, Format.TABLE: render.to_table}[form]
    return renderer(orjson.loads(answer), path=path).encode()
