"""Clients generated from openapi/openapi.json, and a browser, against a real service."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service import samples
from tests.service.harness import ROOT

pytestmark = pytest.mark.slow

DOCUMENT = ROOT / "openapi" / "openapi.json"
SCRIPTS = Path(sys.executable).parent


def output(*command, cwd):
    env = os.environ | {"PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"}
    ended = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=900)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture(scope="module")
def node_project(tmp_path_factory, require):
    project = shutil.copytree(Path(__file__).parent / "node", tmp_path_factory.mktemp("clients") / "node")
    output(require("npm"), "install", "--ignore-scripts", "--no-audit", "--no-fund", cwd=project)
    return project


def test_the_python_client(service, tmp_path, monkeypatch):
    generate = "openapi-python-client", "generate", "--meta=none", "--fail-on-warning"
    output(*generate, f"--path={DOCUMENT}", "--output-path=generated", cwd=tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    paths = json.loads(DOCUMENT.read_text())["paths"]
    operation = paths["/v1/ruin/probability"]["post"]["operationId"]
    package, models, compute, get_job = (
        importlib.import_module(f"generated{module}")
        for module in ("", ".models", f".api.ruin.{operation}", ".api.jobs.get_job")
    )
    client = package.AuthenticatedClient(service.url, token="unused", httpx_args={"trust_env": False})

    model = models.Model(
        arrivals=models.PoissonArrivals(type_="poisson", rate=1),
        claims=models.Exponential(type_="exponential", rate=1),
        premium=models.ConstantPremium(type_="constant", rate=2),
    )
    body = models.RuinProbabilityRequest(model=model, surplus=[2.75], horizon=[200])
    accepted = compute.sync(client=client, body=body, prefer="respond-async")
    job = get_job.sync(accepted.id, client=client, prefer="wait=30")
    assert isinstance(job.result, models.Answer)
    assert samples.is_right(job.result.to_dict())
    assert compute.sync(client=client, body=body).cached is True

    body.surplus = [-1]
    assert compute.sync(client=client, body=body).errors[0].pointer == "/surplus/0"


def test_the_typescript_client(service, node_project):
    tools = node_project / "node_modules" / ".bin"
    types = "--default-non-nullable=false", "--output=lundberg.ts"
    output(tools / "openapi-typescript", DOCUMENT, *types, cwd=node_project)
    output(
        tools / "tsc", "--strict", "--module", "nodenext", "--target", "es2022", "client.ts", cwd=node_project
    )
    assert samples.is_right(json.loads(output("node", "client.js", service.url, cwd=node_project)))


def test_an_example_runs_from_the_docs_page_with_no_other_host(service, node_project, require):
    seen = json.loads(
        output("node", "docs.js", service.url, require("chromium"), "docs.png", cwd=node_project)
    )
    assert (seen["status"], seen["errors"], seen["elsewhere"]) == ("200", 0, [])
    assert seen["body"]["rows"][0]["measure"] == "ruin_probability"


def test_generated_requests_get_no_500_and_no_response_outside_the_schema(launch, tmp_path):
    # Limits keep whatever is generated short, and a job that is cut off is still a documented answer.
    service = launch.serve(wait_seconds=2, max_wait_seconds=2, max_job_seconds=1, max_paths=10_000, workers=2)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_headers_conformance,response_schema_conformance"
    bounds = "--seed=1", "--max-examples=20", "--phases=examples,fuzzing", "--suppress-health-check=all"
    command = "schemathesis", "run", DOCUMENT, f"--url={service.url}", f"--checks={checks}"
    output(*command, *bounds, "--generation-database=none", cwd=tmp_path)
    assert len(service.logged("request")) > 200
    assert not service.logged("computation crashed")
