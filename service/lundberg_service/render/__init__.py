"""An answer, in its JSON shape, as CSV, as a table for a terminal, or as a plot."""

from lundberg_service.render.spreadsheet import to_csv
from lundberg_service.render.terminal import to_table
from lundberg_service.render.words import Answer

__all__ = ["to_csv", "to_svg", "to_table"]


def to_svg(answer: Answer, path: str | None = None) -> str:
    """A self-contained plot. `path` is the computation's, and gives the titles."""
    # Matplotlib takes half a second to load, which tables have no need of.
    from lundberg_service.render.drawing import draw
    from lundberg_service.render.fit_chart import fit_chart
    from lundberg_service.render.result_chart import batch_chart, result_chart

    if "candidates" in answer:
        return draw(fit_chart(answer))
    return draw(batch_chart(answer) if "results" in answer else result_chart(answer, path))
