"""A round of experiments, and its counts."""

import csv
import io
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._types import JSON

# By experiment id and qubit: how often each level was read, or the mean of I + iQ.
Counts = Mapping[tuple[str, str], Sequence[int] | complex]


@dataclass(frozen=True)
class Round:
    """The content of experiments.json, which is `plan`."""

    plan: JSON

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "Round":
        """The round in a folder of `retune learn`."""
        return cls(json.loads((Path(folder) / "experiments.json").read_text(encoding="utf-8")))

    @property
    def lines(self) -> dict[str, JSON]:
        """Each line's sample_rate_gsps and, unless it carries flux, lo_ghz."""
        return dict(self.plan["lines"])

    @property
    def experiments(self) -> list[JSON]:
        """Each has an id, shots, a length in samples, the qubits to measure, and plays."""
        return list(self.plan["experiments"])

    def samples(self, experiment: JSON) -> dict[str, NDArray[np.complex128]]:
        """All that each line in use plays up to the readout, as I + iQ in units of full scale."""
        lines: dict[str, NDArray[np.complex128]] = {}
        for play in experiment["plays"]:
            waveform = self.plan["waveforms"][play["waveform"]]
            values = np.array(waveform["i"]) + 1j * np.array(waveform.get("q") or 0)
            line = lines.setdefault(waveform["line"], np.zeros(experiment["length"], complex))
            line[play["start"] :][: len(values)] += values * np.exp(1j * play.get("phase_rad", 0))
        return lines

    def bursts(self, experiment: JSON, block: int = 16) -> dict[str, list[tuple[int, NDArray[np.complex128]]]]:
        """Like samples, without the silences: each line's stretches, with the sample they start at.

        Starts and lengths are whole blocks, and so is the experiment: see `padded_length`.
        """
        bursts = {}
        length = self.padded_length(experiment, block)
        for line, samples in self.samples(experiment).items():
            padded = np.pad(samples, (0, length - len(samples)))
            busy = padded.reshape(-1, block).any(axis=1)
            edges = block * np.flatnonzero(np.diff(busy, prepend=False, append=False))
            bursts[line] = [(int(start), padded[start:end]) for start, end in edges.reshape(-1, 2)]
        return bursts

    @staticmethod
    def padded_length(experiment: JSON, block: int = 16) -> int:
        """The length in whole blocks. A readout that much later sees the same populations."""
        return int(-(-experiment["length"] // block) * block)


def counts_csv(counts: Counts) -> str:
    """The content of counts.csv."""
    rows: list[list[object]] = []
    columns: set[tuple[str, ...]] = set()
    for (experiment, qubit), value in counts.items():
        numbers = np.asarray(value)
        if numbers.ndim == 0:
            columns.add(("i", "q"))
            rows.append([experiment, qubit, float(numbers.real), float(numbers.imag)])
        else:
            columns.add(tuple(f"n{level}" for level in range(len(numbers))))
            rows.append([experiment, qubit, *numbers.tolist()])
    if len(columns) != 1:
        raise ValueError("a round needs results of one kind: two counts, three, or a signal")

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["experiment", "qubit", *columns.pop()], *rows])
    return text.getvalue()


def write_counts(folder: str | os.PathLike[str], counts: Counts) -> None:
    """Write a round's counts.csv, so that a reader sees all of it or nothing."""
    draft = Path(folder) / "counts.csv.part"
    draft.write_text(counts_csv(counts), encoding="utf-8")
    draft.replace(draft.with_suffix(""))
