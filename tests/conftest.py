import os

# As the `lundberg` command does, and before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption(
        "--redis-server", help="Run the service's tests on this server program, not the embedded one."
    )
