import json

import pytest

from lundberg.computations import COMPUTATIONS
from lundberg_service.gateway.schemas import Answer, Row
from tests.service import samples


def test_trivial_work_is_computed_in_the_gateway(service):
    service.post(samples.trivial())  # The first of its kind may load modules, and so overrun.
    response = service.post(samples.trivial(), headers={"X-Request-ID": "trivial"})
    assert samples.is_right(response.json())
    assert not service.logged("job accepted", request_id="trivial")


@pytest.mark.parametrize(
    "make", [samples.short, lambda: samples.simulated(100)], ids=["inverted", "simulated"]
)
def test_other_work_goes_to_a_worker_under_the_same_request_id(service, make, request):
    name = request.node.callspec.id
    response = service.post(make(), headers={"X-Request-ID": name})
    assert response.status_code == 200
    assert response.headers["X-Request-ID"] == name
    assert "ForkPoolWorker" in " ".join(service.computing(name).cmdline())


@pytest.mark.parametrize("make", [samples.trivial, samples.short])
def test_a_repeated_request_comes_from_the_cache(service, make):
    request = make()
    first, second = service.post(request).json(), service.post(request).json()
    assert samples.is_right(first)
    assert first["cached"] is False
    assert second == first | {"cached": True}


def test_spelling_changes_neither_the_hash_nor_the_cache_key(service):
    request = samples.short()
    model = dict(reversed(samples.MODEL.items())) | {
        "volatility": 0,
        "premium": {"rate": 2.0, "type": "constant"},
    }
    first = service.post(request).json()
    assert service.post(request | {"model": model, "method": "auto"}).json() == first | {"cached": True}


def test_the_rest_of_the_request_is_in_the_cache_key(service):
    request = samples.short()
    first, other = service.post(request).json(), service.post(request | {"horizon": [1]}).json()
    assert other["model_hash"] == first["model_hash"]
    assert other["cached"] is False
    assert other["rows"][0]["value"] < first["rows"][0]["value"]


def test_an_answer_that_has_left_the_cache_is_computed_again(service):
    request = samples.trivial()
    service.post(request)
    service.redis.delete(*service.redis.keys("lundberg:cache:*"))
    assert service.post(request).json()["cached"] is False


def test_json_with_a_byte_order_mark_is_read(service):
    body = json.dumps(samples.trivial()).encode("utf-8-sig")
    assert samples.is_right(service.post(None, content=body).json())


@pytest.mark.parametrize("path", COMPUTATIONS)
def test_each_documented_example_gives_an_answer_as_documented(service, path):
    operation = service.http.get("/openapi.json").json()["paths"][f"/v1/{path}"]["post"]
    response = service.post(operation["requestBody"]["content"]["application/json"]["example"], path)
    assert response.status_code == 200, response.text
    assert Answer.model_validate_json(response.content, extra="forbid").rows


def test_every_axis_is_a_documented_field_of_a_row():
    rows = COMPUTATIONS.values()
    axes = {axis for row in rows for axes in row.request_type.MEASURES.values() for axis in axes}
    assert axes <= set(Row.model_fields)
