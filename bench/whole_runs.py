"""The sections that time whole commands and the daemon."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import circuits
import ours
from against_peers import cpu_unit, unit
from harness import FOLDER, ROUNDS, SHARED, duration, edited, interleaved, rounded, row, table

CASES = SHARED / "cases"


def in_units(name: str, measures: list[Callable[[], float]], rounds: int = ROUNDS) -> list[float]:
    """Shows the first of some measures, which are taken in turn, and returns the seconds of each."""
    # Each comes after a unit, since whatever does finds the caches cold.
    medians = interleaved([step for measure in measures for step in (measure, unit)], rounds)
    seconds, one = medians[::2], medians[1]
    row(name, duration(seconds[0]), rounded(seconds[0] / one))
    return seconds


def optimize_row(case: str, gate: str, rounds: int, binaries: Sequence[Path] = (ours.RETUNE,)) -> list[float]:
    def optimize(binary: Path) -> float:
        return ours.optimize(CASES / case / "job.toml", "--gate", gate, binary=binary)[0]

    return in_units(f"`retune optimize` on `{case}` `{gate}`", [partial(optimize, b) for b in binaries], rounds)


def patch_row(
    title: str, case: str, drifted: Callable[[int], dict], gates: int, rounds: int, binaries: Sequence[Path] = (ours.RETUNE,)
) -> list[float]:
    """Times a drift, there and back in turn, after which some number of gates must have a new pulse."""

    def patch(served: ours.Served, drifts: Iterator[int]) -> float:
        seconds, outcome = served.request("PATCH", json.dumps(drifted(next(drifts))))
        assert len(outcome["retuned"]) == gates, outcome
        return seconds

    with contextlib.ExitStack() as running:
        daemons = [running.enter_context(ours.daemon(CASES / case / "job.toml", b)) for b in binaries]
        return in_units(title, [partial(patch, served, itertools.cycle([1, 0])) for served in daemons], rounds)


def circuit() -> None:
    def drifted(times: int) -> dict:
        return {"qubits": {name: {"frequency_ghz": ghz + 3e-4 * times} for name, ghz in [("q0", 4.16), ("q1", 4.0)]}}

    table("On the circuit", "Time", "Units")
    optimize_row("fast", "x_20", 15)
    optimize_row("coupler", "cz", 5)
    patch_row("`coupler`: both qubits drift by 300 kHz, and four gates are re-tuned", "coupler", drifted, 4, 7)


def kerr() -> None:
    """If RETUNE_OLDER names another binary, that takes turns with ours, and a second table compares them."""

    def drifted(times: int) -> dict:
        return {"qubits": {"q2": {"frequency_ghz": 4.67 + 1e-4 * times}}, "lines": {"d2": {"full_scale_mhz": 60 + 0.6 * times}}}

    older = os.environ.get("RETUNE_OLDER")
    binaries = [ours.RETUNE]
    if older:
        # A copy can start milliseconds sooner than the file that the linker wrote, so both are copied.
        binaries = [shutil.copy(ours.RETUNE, FOLDER / "newer"), shutil.copy(older, FOLDER / "older")]
    seconds = {}

    table("On the Kerr model", "Time", "Units")
    seconds["`retune optimize` on `direct` `x`"] = optimize_row("direct", "x", 15, binaries)
    title = "`line`: a drift of 100 kHz and 1% of gain, and one gate is re-tuned"
    seconds["A re-tune of `line`"] = patch_row(title, "line", drifted, 1, 31, binaries)

    job, later = ours.chip_job(FOLDER, hanoi("2024-04-16")), hanoi("2024-05-27")
    puts: dict[Path, list[tuple[float, dict]]] = {binary: [] for binary in binaries}

    def start(binary: Path) -> float:
        with ours.daemon(job, binary) as served:
            puts[binary].append(served.request("PUT", later))
            return served.ready_seconds

    def put(binary: Path) -> float:
        return puts[binary].pop()[0]

    title = "Hanoi, from start to ready"
    seconds[title] = in_units(title, [partial(start, b) for b in binaries])
    title = f"Hanoi, six weeks later: {len(puts[binaries[0]][0][1]['retuned'])} gates are re-tuned"
    seconds["Hanoi, six weeks later"] = in_units(title, [partial(put, b) for b in binaries])

    if older:
        table("Against an older release", "This one", "The older", "Ratio")
        for name, (own, other) in seconds.items():
            row(name, duration(own), duration(other), f"{own / other:.2f}")


def hanoi(date: str) -> str:
    """IBM's calibration of a day, with three levels. It names no Hamiltonian, which is the Kerr model to every release."""
    files = [SHARED / f"data/ibm/hanoi/{date}/{kind}_hanoi.json" for kind in ("props", "conf")]
    text = subprocess.run([ours.RETUNE, "import", "ibm", *files], capture_output=True, text=True, check=True).stdout
    assert 'hamiltonian = "circuit"' in text
    return text.replace('hamiltonian = "circuit"', "")


def memory() -> None:
    table("Every gate of a case", "Peak memory")
    for case in ("fast", "coupler", "chain", "direct", "cavity", "line"):
        row(f"`{case}`", f"{ours.optimize(CASES / case / 'job.toml')[1]:.0f} MB")


def growth() -> None:
    table("Kerr lattice", "Cores", "Time", "Peak memory")
    for rows, columns, neighbours, cores in [(10, 10, 3, 2), (10, 10, 3, 1), (10, 100, 3, 2), (10, 100, 3, 1), (10, 10, 4, 2)]:
        seconds, megabytes = ours.optimize(ours.chip_job(FOLDER, ours.kerr_lattice(rows, columns, neighbours)), cores=cores)
        row(
            f"{rows * columns} qubits with {neighbours} neighbours ({3 ** (neighbours + 1)} states)",
            cores,
            duration(seconds),
            f"{megabytes:.0f} MB",
        )
    table("One iteration", "Time", "Ratio")
    anything = "\nmax_infidelity = 1\nstarts = 1\ngoal_infidelity = 1e-12"
    for names, jobs in {
        ("`direct` `x`, 50 ns", "500 ns"): [
            edited("direct", "duration_ns = 50", f"duration_ns = {ns}{anything}") for ns in (50, 500)
        ],
        ("`robust` `x` without its range", "with it: 5 devices"): [
            edited("robust", "\nrobust =", anything + key) for key in ("\n#", "\nrobust =")
        ],
    }.items():
        seconds = interleaved([lambda job=job: ours.helper("solve", job, "x", FOLDER)["iteration_seconds"] for job in jobs])
        for name, own in zip(names, seconds):
            row(name, duration(own), f"{own / seconds[0]:.1f}")


def readers() -> None:
    with ours.daemon(CASES / "line/job.toml") as served:
        r = ours.helper("readers", served.url)
    table("50 readers, 99th percentile", "Idle", "During re-tunes", "Ratio")
    row(
        f"{r['reads']} reads over {r['retunes']} re-tunes",
        duration(r["idle"]),
        duration(r["busy"]),
        f"{r['busy'] / r['idle']:.1f}",
    )


def sequences() -> None:
    def measure(title, job, qubits, depth, status=0):
        source, gates = circuits.circuit(FOLDER / "c.qasm", qubits, depth), job.parent / "gates"
        if not gates.exists():
            subprocess.run([ours.BIN / "retune", "optimize", job, "--out", gates], capture_output=True, check=True)
        flags = ["--qasm", source, "--from", gates, "--max-infidelity", "1"]
        began = sum(os.times()[2:4])
        _, megabytes = ours.process("sequence", job, *flags, status=status)
        seconds = sum(os.times()[2:4]) - began
        one = cpu_unit()
        row(title, duration(seconds), f"{seconds / one:.0f}", f"{megabytes:.0f} MB")

    table("Compiled, simulated and written", "CPU time", "Units", "Peak memory")
    for hamiltonian in ("kerr", "circuit"):
        job = circuits.one_qubit(FOLDER / hamiltonian, hamiltonian)
        for gates in (1_000, 10_000, 100_000):
            measure(f"{gates:,} gates on one qubit, `{hamiltonian}`", job, 1, gates)
    filtered = circuits.one_qubit(FOLDER / "filtered", "circuit", '{ kind = "lowpass", cutoff_mhz = 400 }')
    measure("10,000 gates, `circuit`, through a low-pass", filtered, 1, 10_000)
    measure("400,000 gates, refused", job, 1, 400_000, status=1)
    measure("27 qubits, depth 100, estimated", circuits.chain(FOLDER / "chain", 27), 27, 100)
