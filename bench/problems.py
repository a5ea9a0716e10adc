"""The shared cases as the peers take them: piecewise-constant controls on a fixed drift, in one rotating frame."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.insert(0, str(SHARED / "tools"))
import replay  # noqa: E402

TAU = 2 * np.pi
RATE_GSPS = 2.4


class Problem:
    """One gate, on the dressed states with at most so many excitations. Energies are in GHz; a control of 1 is the bound."""

    def __init__(self, case, gate, excitations=99, slots=None):
        self.job, self.name = SHARED / "cases" / case / "job.toml", gate
        self.gate = tomllib.loads(self.job.read_text())["gates"][gate]
        self.calibration = tomllib.loads((self.job.parent / "device.toml").read_text())
        device = replay.Device(self.calibration)
        driven = [self.calibration["lines"][line]["drives"] for line in self.gate["lines"]]
        # Every mode turns with one local oscillator, midway between the carriers, so the drift is constant.
        self.carriers = np.array([device.frequency(q) for q in driven])
        self.lo_ghz = self.carriers.mean()
        counts = np.array(list(np.ndindex(*device.dims.values()))).sum(1)
        kept = np.flatnonzero(counts <= excitations)
        self.energies = (device.energies - counts * self.lo_ghz)[kept]
        self.lowering = [(device.lowering[q] * (counts - counts[:, None] == 1))[np.ix_(kept, kept)] for q in driven]
        self.bound_ghz = self.gate["max_amplitude_mhz"] / 1e3
        self.controls = [self.bound_ghz * h for a in self.lowering for h in (a + a.T + 0j, 1j * (a - a.T))]
        self.slots = slots or int(np.ceil(self.gate["duration_ns"] * RATE_GSPS - 1e-6))
        self.slot_ns = self.gate["duration_ns"] / slots if slots else 1 / RATE_GSPS
        self.window_ns = self.slots * self.slot_ns

        self.unitary, self.order, self.bits = replay.target_of(self.gate, device)
        self.columns = [list(kept).index(device.index(dict(zip(self.order, b)))) for b in self.bits]
        detunings = [device.frequency(q) - self.lo_ghz for q in self.order]
        self.to_frame = np.exp(-1j * TAU * self.bits @ detunings * self.window_ns)

    def target(self, z_rad):
        """What the evolution must be on the computational states, given the virtual Z that follows it."""
        return (self.to_frame * np.exp(-1j * self.bits @ z_rad))[:, None] * self.unitary

    def first_guess(self):
        """A raised cosine with the area of an X gate on each line, as [slot, control]."""
        times = (np.arange(self.slots)[:, None] + 0.5) * self.slot_ns
        tones = (1 - np.cos(TAU * times / self.window_ns)) * np.exp(1j * TAU * (self.carriers - self.lo_ghz) * times)
        return tones.view(float) * 0.25 / self.window_ns / self.bound_ghz

    def judge(self, controls, folder):
        """Export some controls as a result, and return the shared replay's infidelity with the best Z."""
        (folder / self.name).mkdir(exist_ok=True)
        drives = []
        for k, (line, ghz) in enumerate(zip(self.gate["lines"], self.carriers)):
            scale = 1e3 * self.bound_ghz / self.calibration["lines"][line]["full_scale_mhz"]
            table = np.column_stack([np.arange(self.slots) * self.slot_ns, scale * controls[:, 2 * k : 2 * k + 2]])
            np.savetxt(folder / self.name / f"{line}.csv", table, delimiter=",", header="time_ns,i,q", comments="")
            drives.append(
                {"line": line, "file": f"{line}.csv", "sample_rate_gsps": RATE_GSPS, "carrier_ghz": ghz, "lo_ghz": self.lo_ghz}
            )
        result = {"window_ns": self.window_ns, "infidelity": 0, "drives": drives}
        (folder / self.name / "result.json").write_text(json.dumps(result))
        return self.replayed(folder)

    def replayed(self, folder):
        return replay.replay(self.job, folder, self.name)["infidelity_with_best_z"]
