import signal
import time

import pytest

from tests.service import samples
from tests.service.harness import eventually


@pytest.fixture(scope="module")
def redis(launch_for_module):
    return launch_for_module.redis()


@pytest.fixture(scope="module")
def stack(launch_for_module, redis):
    return launch_for_module.serve(redis_url=redis.url)


def assert_unavailable(call):
    started = time.monotonic()
    response = call()
    assert time.monotonic() - started < 3
    assert (response.status_code, response.headers["Retry-After"]) == (503, "2")


def test_a_restart_in_mid_job_costs_neither_the_job_nor_the_worker(stack, redis):
    """Celery 5.7.0 fails this: its worker crashes."""
    worker = stack.child("general")
    running, queued = stack.submit(samples.simulated(), name="restart"), stack.submit(samples.simulated())
    stack.under_way(running)
    redis.kill()
    assert_unavailable(lambda: stack.post(samples.short()))
    assert_unavailable(lambda: stack.http.get(f"/v1/jobs/{running}"))
    assert_unavailable(lambda: stack.http.get("/readyz"))
    assert stack.http.get("/healthz").status_code == 200
    assert stack.metric("lundberg_redis_up") == 0

    redis.start()
    assert all(samples.ended_rightly(stack.job(job_id, wait=30)) for job_id in (running, queued))
    assert len(stack.logged("computing", request_id="restart")) == 1
    assert samples.is_right(stack.post(samples.short()).json())
    assert stack.child("general") == worker


def test_a_frozen_redis_gives_503_and_all_recovers(stack, redis):
    job_id = stack.submit(samples.simulated())
    redis.process.send_signal(signal.SIGSTOP)
    try:
        assert_unavailable(lambda: stack.post(samples.trivial()))
        assert_unavailable(lambda: stack.http.get("/readyz"))
    finally:
        redis.process.send_signal(signal.SIGCONT)
    assert samples.ended_rightly(stack.job(job_id, wait=30))
    eventually(stack.is_ready)


@pytest.mark.parametrize("room", [1.05, pytest.param(0.5, marks=pytest.mark.slow)], ids=["nearly", "wholly"])
def test_a_full_redis_refuses_new_work_and_finishes_what_it_has(stack, redis, room):
    known = samples.trivial()
    stack.post(known)
    running, queued = stack.submit(samples.simulated()), stack.submit(samples.short())
    stack.under_way(running)
    redis.client.set("ballast", bytes(20_000_000))
    redis.client.config_set("maxmemory", int(room * redis.client.info()["used_memory"]))
    try:
        assert stack.post(samples.short()).json()["type"] == "urn:lundberg:store-full"
        assert stack.post(known).json()["cached"] is True
        assert all(samples.ended_rightly(stack.job(job_id, wait=30)) for job_id in (running, queued))
    finally:
        redis.client.config_set("maxmemory", 0)
        redis.client.delete("ballast")
    assert samples.is_right(stack.post(samples.short()).json())


@pytest.mark.slow
def test_an_outage_longer_than_a_lease_costs_no_attempt(stack, redis):
    job_id = stack.submit(samples.endless(), name="outage")
    stack.under_way(job_id)
    redis.kill()
    time.sleep(15)
    redis.start()
    assert samples.is_right(stack.post(samples.short()).json())
    assert stack.job(job_id, wait=5)["status"] == "running"
    assert len(stack.logged("computing", request_id="outage")) == 1
    stack.cancel(job_id)


@pytest.mark.slow
def test_a_service_that_starts_before_its_redis_becomes_ready_unaided(launch):
    redis = launch.redis(options=("--maxmemory-policy", "allkeys-lru"))
    redis.kill()
    service = launch.serve(redis_url=redis.url)
    assert not service.is_ready()
    redis.start()
    eventually(service.is_ready)
    assert samples.is_right(service.post(samples.short()).json())
    assert all(advice in service.log_file.read_text() for advice in ("noeviction", "appendonly"))
