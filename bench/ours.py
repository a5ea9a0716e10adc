"""Running retune's side of the benchmarks."""

import contextlib
import http.client
import json
import os
import re
import select
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import ROOT

BIN = ROOT / ".cache/bench"
RETUNE = BIN / "retune"


def helper(name, *args, feed=None):
    return json.loads(subprocess.run([BIN / name, *args], input=feed, stdout=subprocess.PIPE, text=True, check=True).stdout)


def go_benchmarks(package, pattern, benchtime):
    """Each benchmark's figures by unit."""
    command = ["go", "test", package, "-run", "^$", "-bench", pattern, "-benchtime", benchtime]
    lines = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    rows = [line.split() for line in lines if line.startswith("Benchmark")]
    return {row[0].rsplit("-", 1)[0].split("/", 1)[1]: dict(zip(row[3::2], map(float, row[2::2]))) for row in rows}


def optimize(job, *args, cores=None, binary=RETUNE):
    return process("optimize", job, *args, cores=cores, binary=binary)


def process(name, job, *args, cores=None, status=0, binary=RETUNE):
    """The seconds and the peak megabytes of one whole process."""
    pinned = ["taskset", "-c", f"0-{cores - 1}"] if cores else []
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [*pinned, binary, name, job, "--out", out, *args]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        # The kernel's own count would start from this large process's size.
        ended, peak = os.pidfd_open(child.pid), 0
        while not select.select([ended], [], [], 0.002)[0]:
            with contextlib.suppress(OSError, IndexError):
                peak = peak_megabytes(child.pid)
        seconds = time.perf_counter() - began
        os.close(ended)
        assert child.wait() == status, job
        return seconds, peak


class Served:
    """A running daemon, once every gate is tuned."""

    def __init__(self, pid: int, address: str, out: Path, began: float):
        self.pid = pid
        self.url = f"http://{address}"
        self.out = out
        self.connection = http.client.HTTPConnection(address, timeout=3600)
        self.request("PATCH", "{}")  # answers once every gate is tuned
        self.ready_seconds = time.perf_counter() - began

    def request(self, method: str, calibration: str) -> tuple[float, dict]:
        """The seconds until a calibration is in force and its pulses are published, and the daemon's answer."""
        began = time.perf_counter()
        self.connection.request(method, "/v1/calibration?wait=true", calibration.encode())
        outcome = json.load(self.connection.getresponse())
        assert outcome["status"] == "applied" and "failed" not in outcome, outcome
        return time.perf_counter() - began, outcome

    def cpu_seconds(self) -> float:
        user, system = Path(f"/proc/{self.pid}/stat").read_text().split()[13:15]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def wait_until_idle(self) -> None:
        step_s, idle_share = 0.3, 0.1
        before = -step_s
        while self.cpu_seconds() - before > idle_share * step_s:
            before = self.cpu_seconds()
            time.sleep(step_s)


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


@contextlib.contextmanager
def daemon(job: Path, binary: Path = RETUNE) -> Iterator[Served]:
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w+") as log:
        began = time.perf_counter()
        command = [binary, "serve", job, "--state", "state", "--out", "out", "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, cwd=folder, stderr=log) as process:
            try:
                while not (found := re.search(r"http://([\d.:]+)", Path(log.name).read_text())):
                    assert process.poll() is None, Path(log.name).read_text()
                    time.sleep(0.002)
                yield Served(process.pid, found[1], Path(folder, "out"), began)
            finally:
                process.terminate()


def chip_job(folder, device):
    Path(folder, "device.toml").write_text(device)
    Path(folder, "job.toml").write_text((ROOT / "bench/chip.toml").read_text())
    return Path(folder, "job.toml")


def kerr_lattice(rows, columns, neighbours):
    """A honeycomb or a square lattice of transmons, closed on itself so that every size has the same work for each qubit."""
    rng, text = np.random.default_rng(0), 'hamiltonian = "kerr"\n'
    for row, column in np.ndindex(rows, columns):
        # No two neighbours of a qubit share a frequency, and none is half an anharmonicity away: real chips avoid both.
        n = row * columns + column
        ghz = 4.9 + 0.11 * ((row + column) % 2) + 0.01 * ((column + 2 * row) % 5) + rng.uniform(-0.003, 0.003)
        text += f"[qubits.q{n}]\nfrequency_ghz = {ghz}\nanharmonicity_mhz = -340\nlevels = 3\nt1_us = 150\nt2_us = 120\n"
        text += f'[lines.d{n}]\ndrives = "q{n}"\nfull_scale_mhz = 70\n'
        others = [row * columns + (column + 1) % columns]
        if neighbours == 4 or (row + column) % 2:
            others.append((row + 1) % rows * columns + column)
        text += "".join(f'[[couplings]]\nbetween = ["q{n}", "q{other}"]\nstrength_mhz = 2\n' for other in others)
    return text
