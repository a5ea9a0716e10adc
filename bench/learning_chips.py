"""Sum up the lines that bench/learn prints for its seeded chips: learning_chips.py FILE..."""

import json
import sys
from pathlib import Path
from statistics import median

GOAL = 1e-5


def spread(name: str, by_chip: list[dict[str, float]]) -> str:
    """A chip counts with its worse gate, and one that was not learned as a failure."""
    worst = [max(gates.values(), default=1) for gates in by_chip]
    met = sum(infidelity <= GOAL for infidelity in worst)
    return f"{name}: {met} of {len(worst)} meet {GOAL:g}; median {median(worst):.1e}, worst {max(worst):.1e}"


def summary(rows: list[dict]) -> list[str]:
    lines = []
    for name in ("untouched", "usual", "tuneup"):
        if by_chip := [row[name] for row in rows if name in row]:
            lines.append(spread(name, by_chip))

    for name in ("learned", "tracked"):
        if runs := [row[name] for row in rows if name in row]:
            sigmas = [abs(value) for run in runs for value in run["sigmas"].values()]
            ratios = [run["true"][gate] / run["predicted"][gate] for run in runs for gate in run["true"]]
            lines += [
                spread(name, [run["true"] for run in runs]),
                f"  {sum(value <= 2 for value in sigmas)} of {len(sigmas)} values within two errors",
                f"  true over predicted error: median {median(ratios):.2f}, most {max(ratios):.1f}",
                *(
                    f"  {key}: median {median(run[key] for run in runs)}, most {max(run[key] for run in runs)}"
                    for key in ("rounds", "experiments", "shots")
                ),
            ]
    return lines


if __name__ == "__main__":
    printed = [line for path in sys.argv[1:] for line in Path(path).read_text().splitlines()]
    print("\n".join(summary([json.loads(line) for line in printed if line.startswith("{")])))
