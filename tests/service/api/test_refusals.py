import json

import pytest

from tests.service import samples

GOOD = json.dumps({"model": samples.MODEL, "surplus": [1]})
OFFICE = {
    "type": "queue",
    "select": 0.5,
    "investigators": 500,
    "duration": {"type": "erlang", "shape": 20, "rate": 4},
}


def pointers(response):
    assert response.status_code == 422, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    return [error["pointer"] for error in response.json()["errors"]]


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"model": samples.MODEL | {"claims": {"type": "exponential", "rate": -1}}}, "/model/claims/rate"),
        ({"model": samples.MODEL | {"premium": None}}, "/model/premium"),
        ({"model": samples.MODEL | {"investigation": OFFICE}}, "/model/investigation"),
        ({"horizon": [1], "digits": 100_000}, "/digits"),
        ({"method": "simulation", "paths": 10**9}, "/paths"),
        ({"surplus": list(range(1000)), "horizon": list(range(500))}, "/surplus"),
    ],
)
def test_a_bad_request_is_refused_at_its_field_before_any_job_is_made(service, changes, pointer):
    [found] = pointers(service.post(samples.trivial(**changes), prefer="respond-async"))
    assert found.startswith(pointer)


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ("", ""),
        (GOOD[:-1], ""),
        ("[]", ""),
        (b"\xff\x00\xfe", ""),
        (GOOD.replace("[1]", "[NaN]"), "/surplus/0"),
        (GOOD.replace("[1]", "[1e999]"), "/surplus/0"),
        (GOOD.replace('"rate": 2', '"rate": 2, "rate": 3'), "/model/premium/rate"),
        (GOOD.replace('"poisson"', r'"\ud800"'), "/model/arrivals/type"),
        (GOOD.replace('"surplus"', r'"\ud800"'), ""),
        pytest.param("[" * 100_000, "", id="deep"),
    ],
)
def test_bad_json_is_refused(service, body, pointer):
    assert pointers(service.post(None, content=body)) == [pointer]


@pytest.mark.parametrize("query", ["format=xml", "fromat=csv", "format=csv&format=svg"])
def test_a_bad_query_is_refused(service, query):
    assert pointers(service.post(samples.trivial(), f"ruin/probability?{query}")) == ["/" + query[:6]]


def test_unknown_routes_and_methods_are_problems(service):
    missing, wrong = service.post({}, "ruin/nothing"), service.http.get("/v1/ruin/probability")
    assert (missing.json()["status"], wrong.json()["status"]) == (404, 405)
    assert wrong.headers["Allow"] == "POST"
