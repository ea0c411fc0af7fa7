import os
import shutil
from contextlib import ExitStack

import pytest

from lundberg_workers.store.connection import connect
from tests.service.harness import Lundberg, RedisServer, Service


class Launcher(ExitStack):
    """Starts processes, and kills all of them at the end."""

    def __init__(self, directory, config):
        super().__init__()
        self.directory, self._redis_program = directory, config.getoption("--redis-server")

    def own(self, started):
        self.callback(started.kill)
        return started

    def redis(self, **options):
        return self.own(RedisServer(self.directory, self._redis_program, **options))

    def embedded(self, *words, **flags):
        return self.own(Service(self.directory, *words, **{"workers": 1, **flags}))

    def serve(self, *words, **flags):
        """On the embedded Redis, unless the test or `--redis-server` names another."""
        if self._redis_program and "redis_url" not in flags:
            flags["redis_url"] = self.redis().url
        service = self.embedded(*words, **flags)
        url = flags.get("redis_url") or f"unix://{service.child('valkey').cmdline()[0].partition(':')[2]}"
        service.redis = connect(url)
        return service

    def worker(self, redis_url, **flags):
        return self.own(Lundberg(self.directory, "worker", redis_url=redis_url, **{"workers": 1, **flags}))


@pytest.fixture
def launch(tmp_path, pytestconfig):
    with Launcher(tmp_path, pytestconfig) as launcher:
        yield launcher


@pytest.fixture(scope="module")
def launch_for_module(tmp_path_factory, pytestconfig):
    with Launcher(tmp_path_factory.mktemp("module"), pytestconfig) as launcher:
        yield launcher


@pytest.fixture(scope="session")
def service(tmp_path_factory, pytestconfig):
    """With default settings and one worker. A test leaves no job running on it."""
    with Launcher(tmp_path_factory.mktemp("shared"), pytestconfig) as launcher:
        yield launcher.serve()


@pytest.fixture(scope="session")
def require():
    def find(program):
        if not (path := shutil.which(program)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
        return path

    return find
