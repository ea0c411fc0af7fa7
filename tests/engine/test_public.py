"""What programs may rely on from one release to the next."""

import pytest

import lundberg
import lundberg.fitting
from lundberg.computations import COMPUTATIONS


def test_the_public_names():
    assert lundberg.__all__ == ["Fault", "InvalidRequest", "LundbergError", "Result", "Series", "compute"]
    assert lundberg.fitting.__all__ == ["FitOptions", "FitResult", "fit_claims"]


@pytest.mark.parametrize("path", COMPUTATIONS)
def test_every_example_gives_rows_with_errors_and_no_warning(path):
    result = lundberg.compute(path, COMPUTATIONS[path].example)
    assert not result.warnings
    assert result.rows()
    assert all(row["error"] >= 0 for row in result.rows())


def test_a_series_has_one_axis_for_each_of_the_request_s():
    series = lundberg.compute("ruin/probability", COMPUTATIONS["ruin/probability"].example)[
        "ruin_probability"
    ]
    assert dict(series.axes) == {"surplus": (0, 15, 30), "horizon": (1, None)}
    assert series.value.shape == series.error.shape == (3, 2)


def test_an_unknown_path_lists_the_known_ones():
    with pytest.raises(lundberg.InvalidRequest, match="ruin/probability"):
        lundberg.compute("ruin", {})
