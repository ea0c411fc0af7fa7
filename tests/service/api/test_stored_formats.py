"""What version 0.1 wrote to Redis, which every later version must read. Add fixtures; never edit one."""

import json
from pathlib import Path

from lundberg_service.gateway.schemas import Answer, Job
from lundberg_workers.store.connection import FORMAT
from tests.service import samples

FIXTURES = Path(__file__).parents[1] / "fixtures"


def restore(redis, name):
    stored = json.loads((FIXTURES / name).read_text())
    with redis.pipeline() as writes:
        for key, value in stored["hashes"].items():
            writes.hset(key, mapping=value)
        for key, members in stored.get("sets", {}).items():
            writes.sadd(key, *members)
        for key, scores in stored.get("sorted_sets", {}).items():
            writes.zadd(key, scores)
        writes.execute()
    return stored["id"]


def test_a_finished_job_of_format_1_is_read(service):
    job = service.job(restore(service.redis, "finished-job-1.json"))
    assert samples.ended_rightly(job)
    assert Job.model_validate(job).finished_at.year == 2026


def test_a_queued_job_of_format_1_is_computed_without_its_ticket_and_not_cached(service):
    assert samples.ended_rightly(service.job(restore(service.redis, "queued-job-1.json"), wait=30))
    [key] = json.loads((FIXTURES / "queued-job-1.json").read_text())["sorted_sets"]["lundberg:waiting:short"]
    # Its key stands for the answer of the engine that accepted it.
    assert not service.redis.exists(f"lundberg:cache:{key}")


def test_a_cached_result_of_format_1_is_served_under_the_same_model_hash(service):
    stored = json.loads((FIXTURES / "cached-result-1.json").read_text())
    today = service.post(stored["request"], headers={"X-Request-ID": "restored"}).json()
    [entry] = service.logged("computing", request_id="restored")
    service.redis.set(f"lundberg:cache:{entry['key']}", stored["value"])
    served = service.post(stored["request"]).json()
    assert served == json.loads(stored["value"]) | {"cached": True}
    assert Answer.model_validate(served).model_hash == today["model_hash"]


def test_a_job_of_a_later_format_is_not_guessed_at(service):
    service.redis.hset("lundberg:job:later", mapping={"format": FORMAT + 1, "owner": "anonymous"})
    assert service.http.get("/v1/jobs/later").json()["type"] == "urn:lundberg:unknown-format"
