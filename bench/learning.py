"""The figures of docs/learning.md."""

import json
import subprocess
import sys
from statistics import median

import ours
from harness import FOLDER, ROOT, SHARED, duration, rounded, row, small, table

GOAL = 1e-5
CASES = {
    "hidden": "One qubit behind a low-pass, a slow tail and an echo",
    "hidden-pair": "Two coupled qubits with crosstalk",
    "hidden-flux": "Two coupled qubits, one on a flux line with two slow tails",
}
# Each key of what bench/learn prints for a chip, and its row.
METHODS = {
    "untouched": "Solved under the given calibration",
    "usual": "A raised cosine at the true frequency, with the best amplitude, DRAG and virtual Z",
    "tuneup": "The [tune-up](devices.md#closed-loop-tune-up), with about 500,000 shots",
    "learned": "Learning, with {shots} shots in the median",
    "tracked": "Tracking 200 kHz and 1%, with {shots} shots",
}
LEARNING = ("learned", "tracked")


def printed(*command: object) -> list[dict]:
    """What a command prints, as a line of JSON each."""
    output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def learning(chips: int) -> None:
    shared_cases()
    seeded_chips(chips)
    print("", *printed(ours.BIN / "learn", "-orbit"), sep="\n")


def shared_cases() -> None:
    table("Chip", "Rounds", "Shots", "CPU time", "Peak memory", "Infidelity on the true chip")
    for case, what in CASES.items():
        # A child's peak memory starts from its parent's size, so a small process runs retune.
        (run,) = printed(sys.executable, ROOT / "bench/learning_cases.py", ours.BIN / "retune", FOLDER, case)
        gates = ", ".join(f"`{name}` {on_true_chip(gate)}" for name, gate in run["gates"].items())
        cost = duration(run["cpu_s"]), f"{run['peak_mb']:.0f} MB"
        row(what, run["rounds"], rounded(run["shots"], 3), *cost, gates)


def on_true_chip(gate: dict[str, float]) -> str:
    """A gate's infidelity, and that with the best Z too where only that meets the goal."""
    if gate["true_with_best_z"] <= GOAL < gate["true"]:
        return f"{small(gate['true'])} ({small(gate['true_with_best_z'])} with the best Z)"
    return small(gate["true"])


def seeded_chips(count: int) -> None:
    program, job = ours.BIN / "learn", SHARED / "cases/hidden/job.toml"
    chips = printed(program, job, 1, count) + printed(program, "-usual", job, 1, count)

    table("Method", "Chips", "Meet 1e-5", "Median", "Worst")
    for key, title in METHODS.items():
        outcomes = [chip[key] for chip in chips if key in chip]
        if key in LEARNING:
            title = title.format(shots=rounded(median(run["shots"] for run in outcomes), 3))
            outcomes = [run["true"] for run in outcomes]

        # A chip counts with its worse gate, and one that was not learned as a failure.
        worst = [max(gates.values(), default=1) for gates in outcomes]
        met = sum(infidelity <= GOAL for infidelity in worst)
        row(title, len(worst), met, small(median(worst), 0), small(max(worst), 0))

    print()
    for key in LEARNING:
        print(f"{key}: {honesty([chip[key] for chip in chips if key in chip])}")


def honesty(runs: list[dict]) -> str:
    """How well some runs know their own errors."""
    sigmas = [abs(value) for run in runs for value in run["sigmas"].values()]
    ratios = [run["true"][gate] / run["predicted"][gate] for run in runs for gate in run["true"]]
    return (
        f"{sum(value <= 2 for value in sigmas)} of {len(sigmas)} values are within two standard errors; "
        f"the true error over the predicted one has a median of {median(ratios):.2f}, and is at most {max(ratios):.1f}"
    )
