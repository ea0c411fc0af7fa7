import pytest

from tests.service import samples
from tests.service.harness import eventually, is_alive


@pytest.fixture(scope="module")
def stack(launch_for_module):
    """Each test damages it, and the next relies on its having healed."""
    return launch_for_module.serve(lease_seconds=2)


def test_a_job_whose_pool_process_is_killed_completes_in_another(stack):
    job_id = stack.submit(samples.simulated(), name="child")
    stack.under_way(job_id)
    stack.computing("child").kill()
    assert samples.ended_rightly(stack.job(job_id, wait=30))
    assert stack.logged("computing", request_id="child", attempt=2)


@pytest.mark.slow
def test_a_job_whose_celery_worker_is_killed_completes_in_the_restarted_one(stack):
    job_id = stack.submit(samples.simulated(), name="worker")
    stack.under_way(job_id)
    stack.computing("worker").parent().kill()
    assert samples.ended_rightly(stack.job(job_id, wait=30))
    eventually(lambda: stack.logged("restarting", exit_code=-9))


def test_a_job_that_kills_its_worker_fails_after_three_attempts(stack):
    job_id = stack.submit(samples.endless(), name="poison")
    for attempt in (1, 2, 3):
        stack.computing("poison", attempt).kill()
    job = stack.job(job_id, wait=30)
    assert (job["status"], job["error"]["type"]) == ("failed", "urn:lundberg:worker-lost")
    assert len(stack.logged("computing", request_id="poison")) == 3


def test_cancelling_frees_a_process_that_does_not_listen(stack):
    job_id = stack.submit(samples.endless(), name="deaf")
    process = stack.computing("deaf")
    process.suspend()
    stack.cancel(job_id)
    eventually(lambda: not is_alive(process), 5)
    next_id = stack.submit(samples.endless())
    eventually(lambda: stack.job(next_id)["status"] == "running", 10)
    stack.cancel(next_id)


@pytest.mark.slow
def test_a_frozen_process_loses_its_lease(stack):
    job_id = stack.submit(samples.endless(), name="frozen")
    stack.computing("frozen").suspend()
    stack.computing("frozen", attempt=2)
    assert stack.logged("lease lapsed")
    stack.cancel(job_id)


def test_a_killed_gateway_is_restarted_on_the_same_port(stack):
    job_id = stack.submit(samples.short())
    stack.child("gateway").kill()
    eventually(stack.is_ready)
    assert samples.ended_rightly(stack.job(job_id, wait=30))


@pytest.mark.slow
def test_a_frozen_celery_worker_is_replaced(stack):
    stack.child("general").suspend()
    job_id = stack.submit(samples.endless())
    eventually(lambda: stack.job(job_id)["status"] == "running")
    assert stack.logged("worker is silent")
    assert not stack.logged("restarting", exit_code=None)
    stack.cancel(job_id)


@pytest.mark.slow
def test_a_job_that_outlives_its_lease_runs_once(stack):
    job_id = stack.submit(samples.endless(), name="long")
    stack.computing("long")
    assert stack.job(job_id, wait=7)["status"] == "running"
    assert len(stack.logged("computing", request_id="long")) == 1
    stack.cancel(job_id)
