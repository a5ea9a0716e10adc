"""Each test gets the real daemon, on a free port of loopback."""

import contextlib
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from retune_client import Client

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    path = tmp_path_factory.mktemp("bin") / "retune"
    subprocess.run(["go", "build", "-o", path, "./cmd/retune"], cwd=ROOT, check=True)
    return path


@pytest.fixture
def start(binary, tmp_path):
    """Starts a command, and returns its first line of output."""
    with contextlib.ExitStack() as stack:

        def start(*args):
            process = stack.enter_context(subprocess.Popen([binary, *args], cwd=tmp_path, stdout=-1, stderr=-2, text=True))
            stack.callback(process.terminate)
            return next(line for line in process.stdout if "://" in line or "::" in line).strip()

        yield start


@pytest.fixture
def serve(start, tmp_path, monkeypatch):
    def serve(model="generic", rate=2.4):
        shutil.copy(ROOT / "examples/line/device.toml", tmp_path)
        job = (ROOT / "examples/line/job.toml").read_text().replace("generic", model).replace("2.4", str(rate))
        (tmp_path / "job.toml").write_text(job)
        monkeypatch.setenv("RETUNE_TOKEN", "sixteen-or-more-characters")
        line = start("serve", "job.toml", "--state", "state", "--out", "out", "--listen", "127.0.0.1:0")
        monkeypatch.setenv("RETUNE_URL", json.loads(line)["url"])
        client = Client()
        assert client.update({}).ok
        return client

    return serve
