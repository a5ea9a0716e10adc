"""Turn data that a lab already has into a round for `retune learn`.

Each function adds experiments to a `Recording`, which is then written as a round's folder.
Quantify's and Tergite's files need the extra "datasets": xarray, with h5netcdf, h5py and scipy.
"""

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._rounds import write_counts
from ._types import JSON

__all__ = ["Drive", "Recording", "add_qibocal", "add_quantify", "add_tergite"]

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Drive:
    """How a lab drove a qubit: A·G(t)·(1 − i·beta·(t − μ)/σ), with a Gaussian G."""

    qubit: str
    line: str
    frequency_ghz: float
    pi_amplitude: float  # A of a π pulse, in units of full scale
    duration_ns: float
    beta: float = 0.0
    sigmas: float = 8.0  # the duration over σ: 8 in Quantify, usually 5 in Qibolab

    def turn(self, angle_rad: float, phase_rad: float = 0.0) -> "_Pulse":
        """The pulse that is meant to turn the qubit by an angle."""
        return _Pulse(self, self.pi_amplitude * angle_rad / np.pi, phase_rad)


@dataclass(frozen=True)
class _Pulse:
    drive: Drive
    amplitude: float
    phase_rad: float = 0.0

    def envelope(self, rate_gsps: float) -> NDArray[np.complex128]:
        count = round(self.drive.duration_ns * rate_gsps)
        x = (np.arange(count) - (count - 1) / 2) / count * self.drive.sigmas
        shape = np.exp(-(x**2) / 2) * (1 - 1j * self.drive.beta * x)
        return np.asarray(self.amplitude * (shape - (shape[0] + shape[-1]) / 2), complex)


# A pulse, pulses that start together, or a wait in ns.
_Step = _Pulse | tuple[_Pulse, ...] | float


class Recording:
    """Experiments that were played, with their results. All results are counts, or all signals."""

    def __init__(self, sample_rate_gsps: float = 1.0) -> None:
        self._rate = sample_rate_gsps
        self._lines: dict[str, JSON] = {}
        self._waveforms: dict[str, JSON] = {}
        self._names: dict[_Pulse, str] = {}
        self._experiments: list[JSON] = []
        self._results: dict[tuple[str, str], Sequence[int] | complex] = {}

    def add(self, kind: str, steps: Sequence[_Step], results: Mapping[str, Sequence[int] | complex]) -> None:
        """Add one sequence, with each qubit's counts or signal. Its id starts with the kind."""
        if not all(np.isfinite(value).all() for value in results.values()):
            return  # a sweep that was cut short

        plays: list[JSON] = []
        now = 0
        for step in steps:
            if isinstance(step, _Pulse | tuple):
                pulses = step if isinstance(step, tuple) else (step,)
                plays += [self._play(pulse, now) for pulse in pulses]
                now += max(round(pulse.drive.duration_ns * self._rate) for pulse in pulses)
            else:
                now += round(step * self._rate)

        name = f"{kind}_{len(self._experiments) + 1}"
        shots = max(int(np.sum(v)) if np.ndim(v) else 1 for v in results.values())
        self._experiments.append({"id": name, "shots": shots, "length": now, "measure": list(results), "plays": plays})
        self._results.update({(name, qubit): value for qubit, value in results.items()})

    def _play(self, pulse: _Pulse, start: int) -> JSON:
        # A round has one oscillator a line, so a pulse at another frequency carries the difference.
        drive = pulse.drive
        setup = {"sample_rate_gsps": self._rate, "lo_ghz": drive.frequency_ghz}
        line = self._lines.setdefault(drive.line, setup)
        rad_per_sample = 2 * np.pi * (drive.frequency_ghz - line["lo_ghz"]) / self._rate

        shape = replace(pulse, phase_rad=0.0)
        if shape not in self._names:
            samples = shape.envelope(self._rate)
            samples *= np.exp(1j * rad_per_sample * (np.arange(len(samples)) + 0.5))
            self._names[shape] = f"w{len(self._names) + 1}"
            self._waveforms[self._names[shape]] = {
                "line": drive.line,
                "i": samples.real.tolist(),
                "q": samples.imag.tolist(),
            }

        phase_rad = float((pulse.phase_rad + rad_per_sample * start) % (2 * np.pi))
        return {"waveform": self._names[shape], "start": start, "phase_rad": phase_rad}

    def write(self, folder: PathLike) -> None:
        """Write a new round, such as DIR/round-1. It refuses a folder that is already there."""
        if not self._experiments:
            raise ValueError("the recording has no experiments")

        Path(folder).mkdir(parents=True)
        plan = {
            "format": 1,
            "lines": self._lines,
            "waveforms": self._waveforms,
            "experiments": self._experiments,
        }
        (Path(folder) / "experiments.json").write_text(json.dumps(plan), encoding="utf-8")
        write_counts(folder, self._results)


def _rabi(drive: Drive, amplitude: float) -> list[_Step]:
    return [_Pulse(drive, amplitude)]


def _ramsey(drive: Drive, wait_ns: float, detuning_ghz: float = 0.0) -> list[_Step]:
    last = drive.turn(np.pi / 2, 2 * np.pi * detuning_ghz * wait_ns)
    return [drive.turn(np.pi / 2), wait_ns, last]


def _echo(drive: Drive, wait_ns: float) -> list[_Step]:
    half = drive.turn(np.pi / 2)
    return [half, wait_ns / 2, drive.turn(np.pi), wait_ns / 2, half]


def _open(path: Path) -> Any:
    """A dataset. Files named .hdf5 or .h5 are often netCDF-3, so this goes by their first bytes."""
    try:
        import xarray
    except ImportError as error:
        raise ImportError('reading datasets needs pip install "retune-client[datasets]"') from error

    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    return xarray.load_dataset(path, engine=engine)


def add_quantify(
    recording: Recording,
    path: PathLike,
    kind: str,
    drive: Drive,
    artificial_detuning_mhz: float = 0.0,
    references: bool = False,
) -> None:
    """Add a Quantify dataset of the kind "rabi" (of amplitude), "ramsey", "t1" or "echo".

    With references, its last two points are the qubit in 0 and in 1.
    """
    sequences: dict[str, Callable[[float], list[_Step]]] = {
        "rabi": lambda x: _rabi(drive, x),
        "ramsey": lambda s: _ramsey(drive, 1e9 * s, artificial_detuning_mhz / 1e3),
        "t1": lambda s: [drive.turn(np.pi), 1e9 * s],
        "echo": lambda s: _echo(drive, 1e9 * s),
    }
    if kind not in sequences:
        raise ValueError(f"{kind!r} is no kind of dataset; choose from {list(sequences)}")

    data = _open(Path(path))
    if "x0" not in data or "y0" not in data or "x1" in data:
        raise ValueError(f"{path} must have one setting, x0, and the reading y0")
    if kind != "rabi" and data.x0.attrs.get("units") != "s":
        raise ValueError(f"{path}: x0 is not in seconds, so it is no {kind} dataset")

    signals = data.y0.values.astype(complex)
    if "y1" in data and data.y1.attrs.get("units") == "deg":
        signals *= np.exp(1j * np.radians(data.y1.values))
    elif "y1" in data:
        signals += 1j * data.y1.values

    steps = [sequences[kind](float(x)) for x in data.x0.values]
    if references:
        steps[-2:] = [[drive.turn(0)], [drive.turn(np.pi)]]
    for sequence, signal in zip(steps, signals, strict=True):
        recording.add(kind, sequence, {drive.qubit: complex(signal)})


def _tergite_sequence(node: str, drive: Drive, at: Mapping[str, float]) -> list[_Step]:
    if node == "rabi_oscillations":
        return _rabi(drive, at["mw_amplitudes"])
    if node == "ramsey_correction":
        return _ramsey(drive, 1e9 * at["ramsey_delays"], at["artificial_detunings"] / 1e9)

    repeats = round(at["X_repetitions"])
    if node == "motzoi_parameter":
        swept = replace(drive, beta=at["mw_motzois"])
        return [swept.turn(np.pi), swept.turn(np.pi, np.pi)] * repeats
    return [_Pulse(drive, drive.pi_amplitude + at["mw_amplitudes_sweep"])] * (2 * repeats)


_TERGITE_NODES = {
    "rabi_oscillations": "rabi",
    "ramsey_correction": "ramsey",
    "motzoi_parameter": "drag",
    "n_rabi_oscillations": "repeated",
}


def add_tergite(recording: Recording, run: PathLike, qubit: str, line: str) -> None:
    """Add a qubit's 0-1 experiments from a run of Tergite: "rabi", "ramsey", "drag", "repeated".

    Each step's folder holds its dataset, and the settings that it was played with.
    """
    found = False
    for node, kind in _TERGITE_NODES.items():
        for path in sorted(Path(run).rglob(f"dataset_{node}.hdf5")):
            elements = json.loads(path.with_name(f"{node}.json").read_text(encoding="utf-8"))
            if qubit not in elements:
                raise ValueError(f"{path} has no qubit {qubit!r}; it has {list(elements)}")
            found = True

            settings = elements[qubit].get("data", elements[qubit])
            drive = Drive(
                qubit=qubit,
                line=line,
                frequency_ghz=settings["clock_freqs"]["f01"] / 1e9,
                pi_amplitude=float(np.nan_to_num(settings["rxy"]["amp180"])),
                duration_ns=settings["rxy"]["duration"] * 1e9,
                beta=settings["rxy"]["motzoi"],
            )

            readings = _open(path)[f"y{qubit}"].transpose(..., "ReIm")
            axes = readings.dims[:-1]
            for index in np.ndindex(readings.shape[:-1]):
                at = {axis.removesuffix(qubit): float(readings[axis].values[i]) for axis, i in zip(axes, index, strict=True)}
                signal = complex(*readings.values[index])
                recording.add(kind, _tergite_sequence(node, drive, at), {qubit: signal})

    if not found:
        raise ValueError(f"{run} holds no dataset of {list(_TERGITE_NODES)}")


def _counts(share: float, error: float, shots: int) -> list[int]:
    """Qibocal keeps the share of ones and its binomial error, and the two give the shots."""
    if error > 0:
        shots = round(share * (1 - share) / error**2)
    return [shots - round(share * shots), round(share * shots)]


def _qibocal_result(row: Any, shots: int, prefix: str = "") -> Sequence[int] | complex:
    names = row.dtype.names
    if prefix + "prob" in names:
        error = row[prefix + "error" if prefix + "error" in names else "errors"]
        return _counts(float(row[prefix + "prob"]), float(error), shots)
    if "i" in names:
        return complex(row["i"], row["q"])
    return complex(row["signal"] * np.exp(1j * (row["phase"] if "phase" in names else 0)))


def _qibocal_operation(folder: Path) -> str:
    action = folder / "action.yml"
    text = action.read_text(encoding="utf-8") if action.exists() else ""
    named = re.search(r"^operation: *['\"]?(\w+)", text, re.MULTILINE)
    return named[1] if named else re.sub(r"[-_]\d+$", "", folder.name)


def add_qibocal(recording: Recording, step: PathLike, drives: Mapping[Any, Drive], shots: int = 1000) -> None:
    """Add a step of Qibocal: rabi_amplitude, ramsey, t1, their _signal forms, or jazz.

    A step does not hold its pulses, so drives gives them, by Qibocal's name of each qubit. Other
    qubits are left out. The shots only count where all of them, or none, were read as 1.
    """
    folder = Path(step)
    operation = _qibocal_operation(folder).removesuffix("_signal")
    if operation not in ("rabi_amplitude", "ramsey", "t1", "jazz"):
        raise ValueError(f"{folder} is a step of {operation!r}, which cannot be converted")

    # Keys are JSON, encoded a second time.
    stored = folder / "data.json"
    settings = json.loads(stored.read_text(encoding="utf-8")) if stored.exists() else {}
    detuning_ghz = (settings.get('"detuning"') or settings.get("detuning") or 0) / 1e9

    with np.load(folder / "data.npz") as arrays:
        tables = {key: arrays[key] for key in arrays}
    found = False
    for key, table in tables.items():
        names = json.loads(key)
        names = names if isinstance(names, list) else [names]
        if all(name in drives for name in names):
            found = True
            for row in table:
                _add_qibocal_row(recording, operation, row, [drives[name] for name in names], detuning_ghz, shots)

    if not found:
        raise ValueError(f"{folder} has data of {list(tables)}, and drives has {list(drives)}")


def _add_qibocal_row(
    recording: Recording,
    operation: str,
    row: Any,
    drives: Sequence[Drive],
    detuning_ghz: float,
    shots: int,
) -> None:
    own = drives[0]
    steps: list[_Step]
    if operation == "jazz":
        wait_ns = float(row["delay"])
        both = tuple(drive.turn(np.pi) for drive in drives)
        steps = [own.turn(np.pi / 2), wait_ns, both, wait_ns, own.turn(np.pi / 2, np.pi / 2)]
        results = {
            own.qubit: _qibocal_result(row, shots, "targ_"),
            drives[1].qubit: _qibocal_result(row, shots, "spect_"),
        }
        recording.add(operation, steps, results)
        return

    if operation == "ramsey":
        # The drive itself is moved.
        moved = replace(own, frequency_ghz=own.frequency_ghz + detuning_ghz)
        steps = _ramsey(moved, float(row["wait"]))
    elif operation == "t1":
        steps = [own.turn(np.pi), float(row["wait"])]
    else:
        steps = _rabi(own, float(row["amp"]))
    recording.add(operation, steps, {own.qubit: _qibocal_result(row, shots)})
