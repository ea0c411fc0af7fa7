import pytest

from tests.service import samples
from tests.service.harness import run_command

KEYS = "first-secret-key", "second-secret-key", "hasty-secret-key"
SECOND, HASTY = ({"Authorization": f"Bearer {key}"} for key in KEYS[1:])


@pytest.fixture(scope="module")
def guarded(launch_for_module):
    variables = {"LUNDBERG_API_KEYS": ", ".join(KEYS)}
    return launch_for_module.serve(key=KEYS[0], variables=variables, rate_limit=20)


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer first-secret", f"Basic {KEYS[0]}", KEYS[0]])
def test_every_route_of_the_api_needs_a_key(guarded, header):
    paths = guarded.http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if path.startswith("/v1") for method in paths[path]]
    for method, path in routes:
        response = guarded.http.request(method, path, headers={"Authorization": header})
        assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/docs", "/openapi.json"])
def test_probes_and_documentation_need_none(guarded, path):
    assert guarded.http.get(path, headers={"Authorization": ""}).status_code == 200


def test_a_job_is_visible_only_to_the_key_that_made_it(guarded):
    job_id = guarded.submit(samples.endless())
    for method, suffix in (("GET", ""), ("GET", "/result"), ("DELETE", "")):
        assert guarded.http.request(method, f"/v1/jobs/{job_id}{suffix}", headers=SECOND).status_code == 404
    assert guarded.job(job_id)["status"] in ("queued", "running")
    guarded.cancel(job_id)


def test_each_key_has_its_own_rate_limit(guarded):
    request = samples.trivial()
    responses = [guarded.post(request, headers=dict(HASTY)) for _ in range(21)]
    assert [response.status_code for response in responses] == [200] * 20 + [429]
    assert 1 <= int(responses[-1].headers["Retry-After"]) <= 60
    assert guarded.post(request, headers=dict(SECOND)).status_code == 200


def test_keys_are_neither_logged_nor_stored(guarded):
    guarded.job(guarded.submit(samples.short()), wait=30)
    guarded.http.get(f"/v1/jobs/{KEYS[0]}?key={KEYS[0]}")
    stored = b"".join(name + (guarded.redis.dump(name) or b"") for name in guarded.redis.scan_iter())
    seen = guarded.log_file.read_text() + guarded.banner + guarded.http.get("/metrics").text
    assert "secret" not in seen + stored.decode("latin-1")


def test_listening_beyond_loopback_without_a_key_is_refused(tmp_path):
    ended = run_command("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert ended.returncode == 1
    assert "--allow-anonymous" in ended.stderr
