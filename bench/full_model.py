"""The full model as the peers replay a pulse on it: the circuit or Kerr Hamiltonian, with what arrives through each line."""

from dataclasses import dataclass

import numpy as np
from problems import RATE_GSPS, TAU, Problem, chip
from scipy.sparse.csgraph import connected_components
from searches import Residual

# The elements of an operator that change the count of excitations alike are dropped if all that touch a low state are below
# this share of the largest. That keeps the circuit's counter-rotating terms.
NEGLIGIBLE_SHARE = 5e-3


@dataclass
class Term:
    """A line adds envelope(t)·exp(2πi·carrier·t)·operator to H/h, in GHz. The envelope is given at the model's times."""

    operator: np.ndarray
    envelope: np.ndarray
    carrier_ghz: float


class FullModel:
    """One pulse on the dressed states of the device, up to a limit on their excitations.

    An excitation of a flux-tuned coupler counts as half, since the flux mixes its levels most. An integrator takes `initial`
    from `begin_ns` to `end_ns` in the interaction picture, where time 0 is the start of the window.
    """

    def __init__(self, p: Problem, device: chip.Chip, samples: np.ndarray, excitations: float):
        self.p = p
        tuned = {device.lines[line]["drives"] for line in p.lines if device.is_flux(line)}
        weights = [0.5 if mode in tuned and mode not in device.qubits else 1 for mode in device.given]
        self.kept = np.flatnonzero(device.states @ weights <= excitations)
        self.energies = device.energies[self.kept]
        self.counts = device.states[self.kept].sum(axis=1)
        self.rows = [list(self.kept).index(device.index(dict(zip(p.qubits, bits)))) for bits in p.bits]

        self.qubits_ghz = np.array([device.frequency(q) for q in p.qubits])
        self.begin_ns = -p.lead_slots * p.slot_ns
        self.end_ns = self.begin_ns + p.slots * p.slot_ns
        self.points_per_slot = int(np.ceil(p.slot_ns / device.step_ns))
        self.grid_ns = p.slot_ns / self.points_per_slot
        self.times_ns = self.begin_ns + (np.arange(p.slots * self.points_per_slot) + 0.5) * self.grid_ns
        self.terms = [term for k in range(len(p.lines)) for term in self.line_terms(device, k, samples[:, k])]

        # States that no term connects, such as those of odd and even parity under flux, evolve in one vector.
        self.sectors = connected_components(sum(abs(term.operator) for term in self.terms) > 0)[1]
        sectors = list(self.sectors[self.rows])
        self.vectors = [sectors[:k].count(sector) for k, sector in enumerate(sectors)]
        self.initial = np.zeros((len(self.kept), max(self.vectors) + 1), complex)
        self.initial[self.rows, self.vectors] = 1

    def line_terms(self, device: chip.Chip, k: int, samples: np.ndarray) -> list[Term]:
        p, name = self.p, self.p.lines[k]
        held = np.repeat(np.pad(samples, (p.lead_slots, 0)), self.points_per_slot)
        drive = {"line": name, "lo_ghz": p.lo_ghz, "carrier_ghz": p.carriers_ghz[k], "sample_rate_gsps": RATE_GSPS}
        ((_, arrived),) = device._arrivals(drive, held, self.grid_ns)
        arrived = arrived[: len(self.times_ns)]

        line = device.lines[name]
        mode = device.modes[line["drives"]]
        if device.is_flux(name):
            # Only the offset charge lets flux change the parity.
            same_parity = (self.counts[:, None] - self.counts) % 2 == 0
            operator = self.pruned(device._dressed(line["drives"], mode.tuning)) * same_parity
            return [Term(operator, device._tuning(line, arrived.real), 0)]

        operator = self.pruned(device._dressed(line["drives"], mode.dipole if device.circuit else np.triu(mode.dipole)))
        envelope = arrived * line["full_scale_mhz"] / 1e3
        return [Term(operator, envelope, p.lo_ghz), Term(operator.T, envelope.conj(), -p.lo_ghz)]

    def bands(self, operator: np.ndarray) -> dict[int, np.ndarray]:
        """The parts of an operator that matter, by the count of excitations that they add."""
        added = self.counts[:, None] - self.counts
        parts = {int(count): operator * (added == count) for count in np.unique(added)}

        low = np.minimum(self.counts[:, None], self.counts) <= len(self.p.qubits)
        negligible = NEGLIGIBLE_SHARE * abs(operator[low]).max()
        return {count: part for count, part in parts.items() if abs(part[low]).max() > negligible}

    def pruned(self, operator: np.ndarray) -> np.ndarray:
        return sum(self.bands(operator[np.ix_(self.kept, self.kept)]).values())

    def infidelity(self, final: np.ndarray) -> float:
        """That of what became of `initial`, with the best virtual Z. An integrator's loss of norm is first taken out."""
        p, d = self.p, len(self.rows)
        block = np.zeros((d, d), complex)
        for k, (row, vector) in enumerate(zip(self.rows, self.vectors)):
            state = final[:, vector] * (self.sectors == self.sectors[row])
            block[:, k] = state[self.rows] / np.linalg.norm(state)

        zz_ghz = self.energies[self.rows] - p.bits @ self.qubits_ghz
        states = np.zeros((len(p.energies), d), complex)
        states[p.columns] = np.exp(-1j * TAU * zz_ghz * p.slots * p.slot_ns)[:, None] * block
        overlap = np.vdot(Residual(p).aim(states), states)
        return 1 - (np.vdot(states, states).real + abs(overlap) ** 2) / (d * (d + 1))
