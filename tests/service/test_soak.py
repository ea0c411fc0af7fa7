import pytest

from tests.service.soak import Soak


@pytest.mark.slow
def test_a_short_soak_loses_nothing(tmp_path):
    soak = Soak(tmp_path, seed=1)
    ends = soak.run(jobs=200, seconds_between_kills=1.5)
    assert soak.kills
    assert ends["succeeded"] > 150
    assert ends["lost"] == ends["stuck"] == ends["wrong"] == 0
