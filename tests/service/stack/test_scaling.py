"""Two gateways and two workers on one Redis."""

import pytest

from tests.service import samples


@pytest.mark.slow
def test_they_behave_as_one_service_and_outlive_a_worker(launch):
    redis = launch.redis()
    east, west = (launch.serve(redis_url=redis.url, workers=0) for _ in range(2))
    workers = [launch.worker(redis.url) for _ in range(2)]

    def computing(name):
        return [worker for worker in workers for _ in worker.logged("computing", request_id=name)]

    request = samples.simulated()
    at_east, at_west = east.submit(request, name="one"), west.submit(request, name="one")
    assert west.job(at_east, wait=60)["result"] == east.job(at_west, wait=60)["result"]
    assert len(computing("one")) == 1
    assert west.post(request).json()["cached"] is True

    items = [{"path": "ruin/probability", "request": samples.simulated(30_000)} for _ in range(6)]
    results = west.job(east.submit({"requests": items}, "batch", "spread"), wait=60)["result"]["results"]
    assert all(samples.is_right(entry["result"]) for entry in results)
    assert set(computing("spread")) == set(workers)

    endless = east.submit(samples.endless())
    west.cancel(endless)
    assert east.job(endless)["status"] == "cancelled"

    # With the default lease, and nobody left on that worker to hand the job back.
    orphaned = east.submit(samples.simulated(), name="orphaned")
    east.under_way(orphaned)
    computing("orphaned")[0].kill()
    assert samples.ended_rightly(west.job(orphaned, wait=30))
    assert set(computing("orphaned")) == set(workers)


@pytest.mark.slow
def test_a_worker_that_cannot_drain_in_time_hands_its_job_over(launch):
    redis = launch.redis()
    gateway, leaving = launch.serve(redis_url=redis.url, workers=0), launch.worker(redis.url, drain_seconds=1)
    job_id = gateway.submit(samples.endless(), name="handed")
    leaving.computing("handed")
    staying = launch.worker(redis.url)
    leaving.process.terminate()
    assert leaving.process.wait(15) == 0
    staying.computing("handed", attempt=1)
    assert gateway.job(job_id)["status"] == "running"
