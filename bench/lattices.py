"""The section on lattices with tunable couplers, which bench/lattice generates."""

import json
import random
import re
import subprocess
import tomllib
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median

import ours
from against_peers import unit
from harness import FOLDER, duration, rounded, row, small, table

GOAL = 1e-4
DRIFT_GHZ = 1e-4
DRIFTS = "All, after every qubit rises by 100 kHz", "All, after half of them fall by 200 kHz"
CROWDED_SIZE = "10x10"
# There, the closest neighbours are planned 41 MHz apart, and the next 59 MHz.
CLOSEST_PAIR_MHZ = 50
# How long a lab might wait for a whole chip: from nothing, and after a drift.
COLD_BUDGET_S = 600
DRIFT_BUDGET_S = 60


@dataclass
class Drift:
    """What the daemon did after one."""

    seconds: float
    cpu_seconds: float
    retuned: int


@dataclass
class Pass:
    """Some gates, tuned by the daemon from nothing, and again after each of some drifts."""

    results: list[dict]
    scale: float  # all gates over those that were tuned; the times have been multiplied by it
    seconds: float
    cpu_seconds: float
    drifts: list[Drift]  # as DRIFTS
    megabytes: float

    def gates(self) -> int:
        return round(self.scale * len(self.results))

    def misses(self) -> list[dict]:
        return [result for result in self.results if result["infidelity"] > GOAL]


def sampled(job: Path, most: int) -> tuple[Path, float]:
    """The job with at most so many of its tables of gates, drawn at random, and how many gates each stands for."""
    head, *gates = job.read_text().split("[gates.")
    kept = random.Random(0).sample(gates, most) if most < len(gates) else gates
    path = job.with_stem("sampled")
    path.write_text("[gates.".join([head, *kept]))
    return path, len(gates) / len(kept)


def tune(job: Path, most: int) -> Pass:
    qubits = tomllib.loads((job.parent / "device.toml").read_text())["qubits"]
    fallen = set(random.Random(0).sample(sorted(qubits), len(qubits) // 2))
    job, scale = sampled(job, most)

    with ours.daemon(job) as served:

        def drift(lower: set[str]) -> Drift:
            shifts = {name: -DRIFT_GHZ if name in lower else DRIFT_GHZ for name in qubits}
            patch = {name: {"frequency_ghz": qubit["frequency_ghz"] + shifts[name]} for name, qubit in qubits.items()}
            before = served.cpu_seconds()
            seconds, outcome = served.request("PATCH", json.dumps({"qubits": patch}))
            served.wait_until_idle()
            return Drift(scale * seconds, scale * (served.cpu_seconds() - before), len(outcome.get("retuned", [])))

        cpu_seconds = served.cpu_seconds()
        results = [json.loads(path.read_text()) for path in sorted(served.out.glob("*/result.json"))]
        return Pass(
            results=results,
            scale=scale,
            seconds=scale * served.ready_seconds,
            cpu_seconds=scale * cpu_seconds,
            drifts=[drift(set()), drift(fallen)],
            megabytes=ours.peak_megabytes(served.pid),
        )


def lattice(sizes: list[str], most_pairs: int) -> None:
    table("Lattice", "Gates", "Time", "CPU time", "Units", "Peak memory", "Outcome")
    spaced = dict(measure(size, most_pairs) for size in sizes)
    crowded = dict([measure(CROWDED_SIZE, most_pairs, crowded=True)] if CROWDED_SIZE in sizes else [])

    print_misses(spaced | crowded)
    print_growth(spaced)


def measure(size: str, most_pairs: int, crowded: bool = False) -> tuple[str, dict[str, Pass]]:
    """Generates and tunes one lattice, and prints its rows."""
    flags = ["-crowded"] if crowded else []
    subprocess.run([ours.BIN / "lattice", *flags, size, FOLDER / size], check=True)

    name, before = size.replace("x", "×") + (", crowded" if crowded else ""), unit()
    passes = {gate: tune(FOLDER / size / f"{gate.lower()}.toml", most_pairs) for gate in ("X", "CZ")}
    one = (before + unit()) / 2
    print_rows(name, passes, one)

    if size == CROWDED_SIZE and not crowded and passes["CZ"].scale == 1:
        seconds = sum(ours.optimize(FOLDER / size / job)[0] for job in ("x.toml", "cz.toml"))
        row(name, "All, by `retune optimize`", duration(seconds), "", rounded(seconds / one), "", "It prepares for no drift.")
    return name, passes


def print_rows(name: str, passes: dict[str, Pass], one: float) -> None:
    for gate, p in passes.items():
        title = f"{p.gates()} {gate}" + (f", scaled from {len(p.results)}" if p.scale > 1 else "")
        worst = small(max(r["infidelity"] for r in p.results))
        outcome = f"{len(p.misses())} of {len(p.results)} miss 1e-4; the worst has {worst}"
        if warned := sum("warning" in r for r in p.results):
            outcome += f"; {warned} with a warning"
        times = duration(p.seconds), duration(p.cpu_seconds), rounded(p.seconds / one)
        row(name, title, *times, f"{p.megabytes:.0f} MB", outcome)

    for i, title in enumerate(DRIFTS):
        drifts = [p.drifts[i] for p in passes.values()]
        seconds = sum(d.seconds for d in drifts)
        times = duration(seconds), duration(sum(d.cpu_seconds for d in drifts)), rounded(seconds / one)
        retuned = f"{sum(d.retuned for d in drifts)} of {sum(len(p.results) for p in passes.values())} get a new pulse"
        row(name, title, *times, "", f"{seconds / cold_seconds(passes):.0%} of the first time; {retuned}")


def cold_seconds(passes: dict[str, Pass]) -> float:
    return sum(p.seconds for p in passes.values())


def print_misses(chips: dict[str, dict[str, Pass]]) -> None:
    """The gates that miss the goal, by the cause that their hints give."""
    table("Misses of 1e-4", "Cause", "Gates", "Median", "Worst")
    for name, passes in chips.items():
        for gate, p in passes.items():
            by_cause = defaultdict(list)
            for result in p.misses():
                by_cause[cause(result.get("hint", ""))].append(result["infidelity"])
            for text, misses in sorted(by_cause.items()):
                row(f"{name}, {gate}", text, len(misses), small(median(misses)), small(max(misses)))


def cause(hint: str) -> str:
    """A hint without its names, so that gates which miss alike are counted together."""
    if "a collision among" in hint:
        return "a collision of several modes"
    blamed = re.search(r"the spectators add most.* are ([\d.]+) MHz apart", hint)
    if not blamed:
        return re.sub(r'"[^"]*"|\d[\d.e-]*', "…", re.split("[:,]", hint)[0])
    if float(blamed[1]) < CLOSEST_PAIR_MHZ:
        return "a neighbour about 41 MHz from one of its qubits"
    return "another spectator"


def print_growth(chips: dict[str, dict[str, Pass]]) -> None:
    def size(passes: dict[str, Pass]) -> list[float]:
        spectators = sum(p.scale * len(r.get("spectators", [])) for p in passes.values() for r in p.results)
        counts = [passes["X"].gates(), passes["CZ"].gates(), spectators]
        return [*counts, passes["X"].seconds, passes["CZ"].seconds, cold_seconds(passes)]

    table("Growth", "Qubits", "Couplers", "Spectators of all gates", "Time for X", "Time for CZ", "Time for both")
    for (first, smaller), (last, larger) in pairwise(chips.items()):
        row(f"{last} over {first}", *(rounded(b / a, 3) for a, b in zip(size(smaller), size(larger))))

    largest = list(chips.values())[-1]
    qubits = len(largest["X"].results)
    table("At the largest lattice's rate", "Qubits that this machine keeps up with")
    row("Every gate from nothing in ten minutes", rounded(qubits * COLD_BUDGET_S / cold_seconds(largest)))
    slowest_drift = max(sum(p.drifts[i].seconds for p in largest.values()) for i in range(len(DRIFTS)))
    row("Every gate after the slower drift in one minute", rounded(qubits * DRIFT_BUDGET_S / slowest_drift))
