"""Learn the hidden chips of ../shared/cases, with lab.py as the lab, and replay the pulses.

    learning_cases.py RETUNE FOLDER CASE...

For each case it prints the rounds, the cost of all of retune's computing, and what chip.py finds on
the true chip. Only the lab and the replay read true.toml.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
sys.path.insert(0, str(SHARED / "tools"))


def run(*command: object) -> tuple[float, float]:
    """Runs a command, and returns its CPU time in s and its peak memory in MB."""
    process = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def learn(retune: str, case: Path, folder: Path, seed: int = 0) -> dict:
    import chip
    import lab

    costs = []
    while True:
        costs.append(run(retune, "learn", case / "job.toml", "--dir", folder))
        report = json.loads((folder / "report.json").read_text())
        if report["status"] != "waiting":
            break
        lab.measure(case / "true.toml", folder / f"round-{report['next']}", seed + report["next"])

    pulses = folder / "pulses"
    learned = folder / "calibration.toml"
    costs.append(run(retune, "optimize", case / "job.toml", "--calibration", learned, "--out", pulses))

    gates = {}
    for gate in report["gates"]:
        replayed = chip.replay(case / "job.toml", pulses, gate["gate"], case / "true.toml")
        gates[gate["gate"]] = {
            "predicted": gate["infidelity"] + gate["added"],
            "true": replayed["infidelity"],
            "true_with_best_z": replayed["infidelity_with_best_z"],
        }
    return {
        **{key: report[key] for key in ("rounds", "experiments", "shots")},
        "cpu_s": sum(seconds for seconds, _ in costs),
        "peak_mb": max(megabytes for _, megabytes in costs),
        "gates": gates,
    }


if __name__ == "__main__":
    for name in sys.argv[3:]:
        result = learn(sys.argv[1], SHARED / "cases" / name, Path(sys.argv[2]) / name)
        print(json.dumps({"case": name, **result}), flush=True)
