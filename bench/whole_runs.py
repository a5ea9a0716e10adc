"""The sections that time whole commands and the daemon."""

import itertools
import json
import os
import subprocess
from collections.abc import Callable

import circuits
import ours
from against_peers import cpu_unit, unit
from harness import FOLDER, ROUNDS, SHARED, duration, edited, interleaved, rounded, row, table

CASES = SHARED / "cases"


def in_units(name: str, measure: Callable[[], float], rounds: int = ROUNDS) -> None:
    seconds, one = interleaved([measure, unit], rounds)
    row(name, duration(seconds), rounded(seconds / one))


def optimize_row(case: str, gate: str, rounds: int) -> None:
    job = CASES / case / "job.toml"
    in_units(f"`retune optimize` on `{case}` `{gate}`", lambda: ours.optimize(job, "--gate", gate)[0], rounds)


def patch_row(title: str, case: str, drifted: Callable[[int], dict], gates: int, rounds: int) -> None:
    """Times a drift, there and back in turn, after which some number of gates must have a new pulse."""
    with ours.daemon(CASES / case / "job.toml") as served:
        drifts = itertools.cycle([1, 0])

        def patch() -> float:
            seconds, outcome = served.request("PATCH", json.dumps(drifted(next(drifts))))
            assert len(outcome["retuned"]) == gates, outcome
            return seconds

        in_units(title, patch, rounds)


def circuit() -> None:
    def drifted(times: int) -> dict:
        return {"qubits": {name: {"frequency_ghz": ghz + 3e-4 * times} for name, ghz in [("q0", 4.16), ("q1", 4.0)]}}

    table("On the circuit", "Time", "Units")
    optimize_row("fast", "x_20", 15)
    optimize_row("coupler", "cz", 5)
    patch_row("`coupler`: both qubits drift by 300 kHz, and four gates are re-tuned", "coupler", drifted, 4, 7)


def kerr() -> None:
    def drifted(times: int) -> dict:
        return {"qubits": {"q2": {"frequency_ghz": 4.67 + 1e-4 * times}}, "lines": {"d2": {"full_scale_mhz": 60 + 0.6 * times}}}

    table("On the Kerr model", "Time", "Units")
    optimize_row("direct", "x", 15)
    patch_row("`line`: a drift of 100 kHz and 1% of gain, and one gate is re-tuned", "line", drifted, 1, 31)

    job, later, puts = ours.chip_job(FOLDER, hanoi("2024-04-16")), hanoi("2024-05-27"), []

    def start() -> float:
        with ours.daemon(job) as served:
            puts.append(served.request("PUT", later))
            return served.ready_seconds

    in_units("Hanoi, from start to ready", start)
    in_units(f"Hanoi, six weeks later: {len(puts[0][1]['retuned'])} gates are re-tuned", lambda: puts.pop()[0])


def hanoi(date: str) -> str:
    """IBM's calibration of a day, on the Kerr model with three levels."""
    files = [SHARED / f"data/ibm/hanoi/{date}/{kind}_hanoi.json" for kind in ("props", "conf")]
    text = subprocess.run([ours.BIN / "retune", "import", "ibm", *files], capture_output=True, text=True, check=True).stdout
    assert 'hamiltonian = "circuit"' in text
    return text.replace('hamiltonian = "circuit"', 'hamiltonian = "kerr"')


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
