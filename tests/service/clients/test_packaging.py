"""What a user installs works away from the checkout."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.service import samples
from tests.service.harness import ROOT

pytestmark = pytest.mark.slow


def test_a_wheel_holds_every_source_file_and_one_installed_from_git_serves(launch, tmp_path, require):
    def run(*command, cwd=tmp_path):
        return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout

    # A repository of the files as they are now, committed or not.
    git, source = require("git"), tmp_path / "source"
    names = run(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines()
    for name in (name for name in names if (ROOT / name).exists()):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    run(git, "init", cwd=source)
    run(git, "add", ".", cwd=source)
    run(git, "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Test", cwd=source)

    run(sys.executable, "-m", "build", "--outdir", "dist", source)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    roots = ("engine/", "workers/", "service/")
    packaged = {name.partition("/")[2] for name in names if name.startswith(roots) and (ROOT / name).exists()}
    assert packaged <= set(zipfile.ZipFile(wheel).namelist())

    scripts = tmp_path / "environment" / "bin"
    run(sys.executable, "-m", "venv", scripts.parent)
    run(scripts / "pip", "install", "-c", ROOT / "constraints.txt", f"git+file://{source}")
    shutil.rmtree(source)
    # No extra is installed there, so each of these also shows that its libraries are declared.
    service = launch.embedded(program=scripts / "lundberg")
    assert samples.is_right(service.post(samples.short()).json())
    assert samples.is_right(service.post(samples.simulated(1000)).json())
    assert b"<svg" in service.post(None, "fit?format=svg", content=samples.claims_file()).content
