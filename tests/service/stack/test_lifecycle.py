"""`lundberg serve` with its embedded Redis, from start to end."""

import os
import signal
import stat
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.service import samples
from tests.service.harness import eventually, is_alive, run_command


def test_ctrl_c_leaves_no_process_and_the_next_start_takes_up_the_job(launch, tmp_path):
    # Too long for the address of a socket, and with a space in it.
    data_dir = tmp_path / ("deep folder" * 10)
    first = launch.embedded(data_dir=data_dir)
    job_id = first.submit(samples.endless(), name="interrupted")
    first.computing("interrupted")
    family = first.family()
    os.killpg(first.process.pid, signal.SIGINT)
    assert first.process.wait(15) == 0
    assert not any(map(is_alive, family))

    second = launch.embedded(data_dir=data_dir)
    second.computing("interrupted", attempt=1)
    assert second.job(job_id)["status"] == "running"


@pytest.mark.slow
def test_the_directory_is_private_and_a_second_serve_is_refused(launch, tmp_path):
    data_dir = tmp_path / "data"
    first = launch.embedded(data_dir=data_dir, workers=0)
    assert stat.S_IMODE(data_dir.stat().st_mode) == 0o700
    assert not first.child("valkey").net_connections("inet")

    same_directory = run_command("serve", "--port", 0, "--data-dir", data_dir)
    assert same_directory.returncode == 1
    assert f"in use by another `lundberg serve` (process {first.process.pid})" in same_directory.stderr
    same_port = run_command("serve", "--port", first.http.base_url.port, "--data-dir", tmp_path / "other")
    assert "Address already in use" in same_port.stderr
    assert first.submit(samples.short())


@pytest.mark.parametrize("server_survives", [pytest.param(False, marks=pytest.mark.slow), True])
def test_jobs_survive_sigkill_of_the_whole_stack(launch, tmp_path, server_survives):
    first = launch.embedded(data_dir=tmp_path / "data", lease_seconds=2)
    known = samples.short()
    done = first.job(first.submit(known), wait=30)
    running = first.submit(samples.simulated())
    first.under_way(running)
    queued = first.submit(samples.simulated(10_000))
    server = first.child("valkey")
    # Frozen, it cannot act on the signal that tells it of its parent's death.
    server.suspend()
    launch.callback(lambda: is_alive(server) and server.kill())
    first.kill(sparing=[server] if server_survives else [])

    second = launch.embedded(data_dir=tmp_path / "data")
    assert not is_alive(server)
    assert second.job(done["id"]) == done
    assert second.post(known).json()["cached"] is True
    assert all(samples.ended_rightly(second.job(job_id, wait=30)) for job_id in (running, queued))


@pytest.mark.slow
def test_a_killed_redis_is_restarted_and_a_killed_supervisor_leaves_nothing(launch):
    service = launch.embedded()
    job_id = service.submit(samples.simulated())
    server = service.child("valkey")
    server.kill()
    eventually(lambda: service.logged("restarting", role="redis") and service.is_ready())
    assert samples.ended_rightly(service.job(job_id, wait=30))

    family = service.family()
    service.process.kill()
    eventually(lambda: not any(map(is_alive, family)), 10)


@pytest.mark.slow
def test_sigterm_finishes_the_running_job_and_tells_a_waiting_caller_its_job(launch):
    service = launch.serve()
    running = service.submit(samples.simulated(), name="draining")
    service.under_way(running)
    with ThreadPoolExecutor() as callers:
        waiting = callers.submit(service.post, samples.endless(), headers={"X-Request-ID": "waiting"})
        eventually(lambda: service.logged("job accepted", request_id="waiting"))
        service.process.terminate()
        assert waiting.result().status_code == 202
    assert service.process.wait(30) == 0
    assert service.logged("computed", request_id="draining", outcome="succeeded")
    with pytest.raises(httpx.ConnectError):
        service.http.get("/healthz")
