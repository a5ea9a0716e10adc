"""The shared cases as the peers take them: a small Hamiltonian in a rotating frame, which is constant over each sample."""

import json
import sys
import tomllib
from pathlib import Path

import jax
import numpy as np
from harness import SHARED

sys.path.insert(0, str(SHARED / "tools"))
import chip  # noqa: E402
import replay  # noqa: E402

jax.config.update("jax_enable_x64", True)

TAU = 2 * np.pi
RATE_GSPS = 2.4
LARGEST_CODE = 2**15 - 1


class Problem:
    """One gate under H/h = diag(energies) + Σ amplitude·operator, in GHz.

    Controls are [sample, quadrature] over the gate's duration, and 1 is the gate's bound. A subclass sets the energies,
    the operators, the computational states' columns and bits, the unitary, and the frame's detuning of each qubit.
    """

    energies: np.ndarray
    operators: np.ndarray
    columns: list[int]
    qubits: list[str]
    bits: np.ndarray
    unitary: np.ndarray
    detunings_ghz: np.ndarray
    # The cheapest of our own JAX propagators, and its order, with which the replay still agrees.
    scheme = ("dyson", 3)
    quadratures = 2
    # Slots before the first sample, into which the line spreads the pulse.
    lead_slots = 0

    def __init__(self, case: str, gate: str, slots: int | None = None):
        self.job = SHARED / "cases" / case / "job.toml"
        self.name = gate
        self.gate = tomllib.loads(self.job.read_text())["gates"][gate]
        self.calibration = tomllib.loads((self.job.parent / "device.toml").read_text())
        self.lines = self.gate.get("lines", list(self.calibration["lines"]))
        self.bound = self.gate.get("max_flux") or self.gate["max_amplitude_mhz"]

        self.samples = slots or round(self.gate["duration_ns"] * RATE_GSPS)
        self.slot_ns = self.gate["duration_ns"] / slots if slots else 1 / RATE_GSPS
        self.fractions = (np.arange(self.samples) + 0.5) / self.samples
        self.carriers_ghz = np.zeros(len(self.lines))
        self.lo_ghz = 0.0
        self.slots = self.samples

    def amplitudes(self, controls: jax.Array) -> jax.Array:
        """What multiplies each operator in each slot."""
        return controls

    def target(self, z_rad: np.ndarray) -> np.ndarray:
        """What the evolution must be on the computational states, given the virtual Z that follows it."""
        frame_rad = TAU * self.detunings_ghz * self.slots * self.slot_ns
        return np.exp(-1j * self.bits @ (frame_rad + z_rad))[:, None] * self.unitary

    def modulated(self, envelopes: np.ndarray) -> np.ndarray:
        """The controls that play complex envelopes, [sample, line], each about its own carrier."""
        if self.quadratures == 1:
            return envelopes.real
        times_ns = (np.arange(self.samples)[:, None] + 0.5) * self.slot_ns
        return (envelopes * np.exp(1j * TAU * (self.carriers_ghz - self.lo_ghz) * times_ns)).copy(order="C").view(float)

    def plain_start(self) -> np.ndarray:
        """A raised cosine with the area of the rotation on each line."""
        turns = 0.25 if self.gate["target"] == "sx" else 0.5
        mean = 1e3 * turns / 2 / self.gate["duration_ns"] / self.bound
        return self.modulated(np.outer(1 - np.cos(TAU * self.fractions), [mean] * len(self.lines)))

    def basis(self) -> np.ndarray:
        """retune's Fourier functions with zero ends, as [sample, function]. They are orthogonal, with the power of a sine."""
        angles = TAU * np.outer(self.fractions, np.arange(1, self.gate["harmonics"] + 1))
        return np.linalg.qr(np.hstack([1 - np.cos(angles), np.sin(angles)]))[0] * np.sqrt(self.samples / 2)

    def quantized(self, controls: np.ndarray) -> np.ndarray:
        """What the DAC plays for some controls: I + iQ in units of full scale, as [slot, line]."""
        full_scales = [self.calibration["lines"][line].get("full_scale_mhz", 1) for line in self.lines]
        by_line = controls.reshape(self.samples, len(self.lines), -1) @ np.array([1, 1j])[: self.quadratures]
        codes = np.round(by_line * self.bound / full_scales * LARGEST_CODE)
        return np.pad(codes / LARGEST_CODE, [(0, self.slots - self.samples), (0, 0)])

    def export(self, samples: np.ndarray, folder: Path) -> None:
        """Write some quantized samples as a result, for the replay."""
        (folder / self.name).mkdir(exist_ok=True)
        drives = []
        for k, line in enumerate(self.lines):
            table = np.column_stack([np.arange(self.slots) * self.slot_ns, samples[:, k].real, samples[:, k].imag])
            np.savetxt(folder / self.name / f"{line}.csv", table, delimiter=",", header="time_ns,i,q", comments="")

            frequencies = {"sample_rate_gsps": RATE_GSPS, "carrier_ghz": self.carriers_ghz[k], "lo_ghz": self.lo_ghz}
            drives.append({"line": line, "file": f"{line}.csv", **frequencies})
        result = {"window_ns": self.slots * self.slot_ns, "infidelity": 0, "drives": drives}
        (folder / self.name / "result.json").write_text(json.dumps(result))

    def replayed(self, folder: Path) -> float:
        """The infidelity of a result on the full model, by a simulator that shares no code with retune."""
        simulator = chip if self.calibration.get("hamiltonian") == "circuit" else replay
        return float(simulator.replay(self.job, folder, self.name)["infidelity_with_best_z"])

    def agrees(self, reported: float, true: float) -> bool:
        """Whether an infidelity is as close to the true one as retune promises for its own."""
        floor = 5e-6 if "max_flux" in self.gate else 2e-6
        return abs(reported - true) <= floor + 0.05 * true

    def drive_with(self, lowering: list[np.ndarray]) -> None:
        """Set the operators of I and Q, from each line's lowering operator."""
        self.operators = np.array([self.bound / 1e3 * h for a in lowering for h in (a + a.T + 0j, 1j * (a - a.T))])


class KerrDrive(Problem):
    """Drives on ideal lines, on the dressed states with at most so many excitations."""

    def __init__(self, case: str, gate: str, excitations: int = 99, slots: int | None = None):
        super().__init__(case, gate, slots)
        device = replay.Device(self.calibration)
        driven = [self.calibration["lines"][line]["drives"] for line in self.lines]

        # Every mode turns with one local oscillator, midway between the carriers, so the drift is constant.
        self.carriers_ghz = np.array([device.frequency(q) for q in driven])
        self.lo_ghz = self.carriers_ghz.mean()
        counts = np.array(list(np.ndindex(*device.dims.values()))).sum(1)
        kept = np.flatnonzero(counts <= excitations)
        self.energies = (device.energies - counts * self.lo_ghz)[kept]
        self.drive_with([(device.lowering[q] * (counts - counts[:, None] == 1))[np.ix_(kept, kept)] for q in driven])

        self.unitary, self.qubits, self.bits = replay.target_of(self.gate, device)
        self.columns = [list(kept).index(device.index(dict(zip(self.qubits, bits)))) for bits in self.bits]
        self.detunings_ghz = np.array([device.frequency(q) - self.lo_ghz for q in self.qubits])
