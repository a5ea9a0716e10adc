"""The figures of docs/learning.md."""

import json
import subprocess

import learning_chips
import ours
from against_peers import unit
from harness import FOLDER, ROOT, SHARED, duration, python_with, row, small, table


def printed(*command: object) -> list[dict]:
    """What a command prints, as a line of JSON each."""
    output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def learning() -> None:
    judges = python_with(".ci/requirements.txt", "judges")
    table("Case", "Rounds", "Shots", "CPU time", "Units", "Peak memory", "On the true chip")
    for case in ("hidden", "hidden-pair", "hidden-flux"):
        (run,) = printed(judges, ROOT / "bench/learning_cases.py", ours.BIN / "retune", FOLDER, case)
        gates = ", ".join(f"{name} {small(gate['true'])}" for name, gate in run["gates"].items())
        cost = (duration(run["cpu_s"]), f"{run['cpu_s'] / unit():.0f}", f"{run['peak_mb']:.0f} MB")
        row(case, run["rounds"], run["shots"], *cost, gates)

    program, job = ours.BIN / "learn", SHARED / "cases/hidden/job.toml"
    chips = printed(program, job, 1, 30) + printed(program, "-usual", job, 1, 30)
    print("", *learning_chips.summary(chips), *printed(program, "-orbit"), sep="\n")
