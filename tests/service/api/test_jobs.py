import json
import re

import pytest

from lundberg_service.gateway.schemas import Job
from tests.service import samples
from tests.service.harness import eventually


def test_a_job_is_submitted_polled_and_read(service):
    accepted = service.post(samples.short(), prefer="respond-async")
    assert accepted.status_code == 202
    assert accepted.headers["Retry-After"] == "1"
    assert re.fullmatch("/v1/jobs/[0-9a-f]{32}", accepted.headers["Location"])

    job = service.job(accepted.json()["id"], wait=30)
    assert samples.ended_rightly(job)
    parsed = Job.model_validate(job, extra="forbid")
    assert parsed.created_at <= parsed.started_at <= parsed.finished_at
    assert (job["progress"], job["error"]) == (1, None)
    assert service.http.get(accepted.headers["Location"] + "/result").json() == job["result"]


def test_respond_async_gives_a_job_even_for_a_cached_answer(service):
    request = samples.trivial()
    answer = service.post(request).json()
    assert service.job(service.submit(request))["result"] == answer | {"cached": True}


def test_a_job_outlasts_the_wait_shows_progress_and_is_cancelled(service):
    response = service.post(samples.endless(), prefer="wait=0.1", headers={"X-Request-ID": "outlasts"})
    assert response.status_code == 202
    job_id = response.json()["id"]
    service.under_way(job_id)
    assert service.http.get(f"/v1/jobs/{job_id}/result").status_code == 202

    cancelled = service.cancel(job_id)
    assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)
    assert service.http.get(f"/v1/jobs/{job_id}/result").status_code == 409
    eventually(lambda: service.logged("computed", request_id="outlasts", outcome="returned"), 5)


def test_identical_requests_share_a_computation_that_survives_one_cancellation(service):
    request = samples.simulated()
    first, second, third = (service.submit(request, name="shared") for _ in range(3))
    assert len({first, second, third}) == 3
    service.cancel(first)
    assert samples.ended_rightly(service.job(second, wait=60))
    assert service.job(third)["result"] == service.job(second)["result"]
    assert service.job(first)["status"] == "cancelled"
    assert len(service.logged("computing", request_id="shared")) == 1


def test_long_jobs_do_not_starve_short_ones(service):
    running, queued = service.submit(samples.endless()), service.submit(samples.endless())
    service.under_way(running)
    assert samples.is_right(service.post(samples.short()).json())
    assert [service.job(job_id)["status"] for job_id in (running, queued)] == ["running", "queued"]
    assert service.metric('lundberg_queue_depth{lane="long"}') == 1

    assert service.cancel(queued)["started_at"] is None
    service.cancel(running)
    assert service.metric('lundberg_queue_depth{lane="long"}') == 0


def test_cancelling_a_job_that_has_ended_changes_nothing(service):
    job = service.job(service.submit(samples.short()), wait=30)
    assert service.cancel(job["id"]) == job


def test_a_job_whose_id_was_never_told_is_not_kept(service):
    service.post(samples.short(), headers={"X-Request-ID": "answered"})
    [entry] = service.logged("job accepted", request_id="answered")
    eventually(lambda: service.http.get(f"/v1/jobs/{entry['job']}").status_code == 404)


@pytest.mark.parametrize(("method", "suffix"), [("GET", ""), ("GET", "/result"), ("DELETE", "")])
def test_an_unknown_job_is_a_404_problem(service, method, suffix):
    response = service.http.request(method, f"/v1/jobs/{'0' * 32}{suffix}")
    assert (response.status_code, response.json()["type"]) == (404, "urn:lundberg:no-such-job")


def test_a_large_request_and_a_large_result_pass_through_the_store_whole(service):
    surplus = [index / 2**13 for index in range(60_000)]
    body = json.dumps(samples.trivial(surplus=surplus)).replace(",", "," + " " * 80)
    job_id = service.post(None, prefer="respond-async", content=body).json()["id"]
    result = service.job(job_id, wait=60)["result"]
    assert [row["surplus"] for row in result["rows"]] == surplus
    assert samples.is_right(result | {"rows": result["rows"][-1:]})
    assert not service.redis.keys("lundberg:parts:*") + service.redis.keys("lundberg:upload:*")
