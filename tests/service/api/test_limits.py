import json
import socket

import pytest

from tests.service import samples
from tests.service.harness import eventually

CACHE_BYTES = 5000


@pytest.fixture(scope="module")
def tight(launch_for_module):
    """It has no worker, so what is queued stays queued."""
    limits = {"max_body_bytes": 2000, "max_queue": 2, "max_cache_bytes": CACHE_BYTES, "max_phases": 2}
    return launch_for_module.serve(workers=0, keep_seconds=1, cache_seconds=1000, **limits)


def test_a_large_body_is_refused_before_it_is_sent(tight):
    with socket.create_connection(("127.0.0.1", tight.http.base_url.port), timeout=5) as connection:
        connection.sendall(b"POST /v1/fit HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000000\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_large_body_of_unstated_length_is_refused(tight):
    response = tight.post(None, content=iter([json.dumps(samples.trivial()).encode(), b" " * 2000]))
    assert (response.status_code, response.json()["type"]) == (413, "urn:lundberg:body-too-large")


def test_the_limits_of_the_engine_can_be_set(tight):
    claims = {"type": "phase_type", "initial": [1, 0, 0], "generator": [[-1, 1, 0], [0, -1, 1], [0, 0, -1]]}
    assert (
        "limit of 2" in tight.post(samples.trivial(model=samples.MODEL | {"claims": claims})).json()["detail"]
    )


def test_a_full_queue_refuses_only_new_computations(tight):
    request = samples.short()
    jobs = [tight.submit(request), tight.submit(samples.short())]
    refused = tight.post(samples.short())
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "2")
    jobs.append(tight.submit(request))
    for job_id in jobs:
        tight.cancel(job_id)
    tight.cancel(tight.submit(samples.short()))


def test_a_job_expires_only_after_it_has_ended(tight):
    waiting, ended = tight.submit(samples.short()), tight.submit(samples.short())
    tight.cancel(ended)
    eventually(lambda: tight.http.get(f"/v1/jobs/{ended}").status_code == 404, 5)
    assert tight.cancel(waiting)["status"] == "cancelled"


def test_the_cache_drops_its_oldest_answers_and_lets_the_rest_expire(tight):
    requests = [samples.trivial() for _ in range(20)]
    for request in requests:
        if (response := tight.post(request, prefer="wait=0")).status_code == 202:
            tight.cancel(response.json()["id"])
    names = tight.redis.keys("lundberg:cache:*")
    assert 0 < sum(map(tight.redis.strlen, names)) < tight.metric("lundberg_cache_bytes") <= CACHE_BYTES
    assert all(0 < tight.redis.ttl(name) <= 1000 for name in names)
    assert [tight.post(requests[index]).json()["cached"] for index in (-1, 2)] == [True, False]


def test_a_gateway_without_workers_is_alive_but_not_ready(tight):
    assert tight.http.get("/healthz").status_code == 200
    assert tight.http.get("/readyz").json()["type"] == "urn:lundberg:no-worker"
