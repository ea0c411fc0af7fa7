"""The commands, variables and health checks of docker-compose.yml, as plain processes on loopback."""

import re
import sys

import pytest
import yaml

from lundberg_service.settings import ServeSettings
from tests.service import samples
from tests.service.harness import ROOT, Lundberg, Service, free_port, run_command

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_redis_has_a_volume_and_no_published_port():
    assert SERVICES["redis"]["volumes"] == ["redis-data:/data"]
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["gateway"]


def test_the_image_is_not_root_and_names_only_files_and_settings_that_exist():
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    copied = [name for line in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.M) for name in line.split()]
    allowed = (ROOT / ".dockerignore").read_text().split()
    assert len(copied) == 7
    assert all((ROOT / name).exists() and f"!{name}" in allowed for name in copied)
    variables = re.findall(r"LUNDBERG_(\w+)", DOCKERFILE + str(SERVICES))
    assert {name.lower() for name in variables} <= set(ServeSettings.model_fields)


@pytest.mark.slow
def test_the_services_work_together(launch):
    redis, port = launch.redis(options=SERVICES["redis"]["command"][1:]), free_port()
    here = {"LUNDBERG_REDIS_URL": redis.url, "LUNDBERG_HOST": "127.0.0.1", "LUNDBERG_API_KEYS": "a-key"}

    def variables(name):
        return {key: here.get(key, value) for key, value in SERVICES[name]["environment"].items()}

    def is_healthy(name):
        _, program, *words = (
            word.replace(":8000", f":{port}") for word in SERVICES[name]["healthcheck"]["test"]
        )
        options = {"program": sys.executable} if program == "python" else {}
        return run_command(*words, variables=variables(name) | {"no_proxy": "*"}, **options).returncode == 0

    assert SERVICES["gateway"]["command"] == ["lundberg", "serve"]
    gateway = launch.own(Service(launch.directory, port=port, key="a-key", variables=variables("gateway")))
    assert not is_healthy("gateway")
    assert not is_healthy("worker")
    launch.own(Lundberg(launch.directory, *SERVICES["worker"]["command"][1:], variables=variables("worker")))
    assert is_healthy("gateway")
    assert is_healthy("worker")
    assert samples.is_right(gateway.post(samples.short()).json())
