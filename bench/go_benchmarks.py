"""The sections that come from Go's own benchmarks."""

import json
import re
import subprocess

import ours
from harness import ROOT, duration, python_with, row, table


def formats() -> None:
    own = ours.go_benchmarks("./awg", "Encode", "0.5s")
    command = [python_with(".ci/requirements.txt", "judges"), ROOT / "bench/formats.py"]
    table("A million samples", "retune", "Memory over output", "Python writer", "Its time", "Times retune's")
    for name, (who, seconds) in json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout).items():
        figures = next(figures for key, figures in own.items() if key.startswith(name + "/"))
        ratio = seconds * 1e9 / figures["ns/op"]
        row(
            f"`{name}`",
            duration(figures["ns/op"] / 1e9),
            f"{figures['B/op'] / figures['output-B']:.1f}",
            who,
            duration(seconds),
            f"{ratio:.1f}",
        )


def reading() -> None:
    table("File and points", "Time", "Memory allocated")
    for name, figures in ours.go_benchmarks("./calibration", "Read", "3x").items():
        row(name.removeprefix("a.").replace("/", ", "), duration(figures["ns/op"] / 1e9), f"{figures['B/op'] / 1e6:.3g} MB")


def tuneup() -> None:
    table("Search", "Candidates", "Seeds of 10 with a tenfold fall", "Median fall", "Least fall")
    for name, figures in ours.go_benchmarks("./learn/tuneup", "Search", "1x").items():
        title = re.sub(r"nelder-mead-(.*)", r"Nelder-Mead, first simplex of \1 MHz", name)
        row(title, *(f"{figures[key]:.3g}" for key in ("candidates", "seeds-tenfold", "median-gain", "least-gain")))
