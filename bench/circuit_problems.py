"""The circuit cases as the peers take them. Each gets the smallest model that we found to be true to 1e-4, and its line."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev
from problems import Problem, chip, replay

# Slots that follow the duration, in which the line settles.
TAIL_SLOTS = 3


class OnCircuit(Problem):
    def __init__(self, case: str, gate: str):
        super().__init__(case, gate)
        self.chip = chip.Chip(self.job.parent / "device.toml", self.lines)
        self.slots = self.samples + TAIL_SLOTS
        self.qubits = self.chip.qubits
        self.bits = np.array(list(np.ndindex(*[2] * len(self.qubits))))
        self.unitary = chip.GATES[self.gate["target"]]

    def line_matrix(self) -> np.ndarray:
        """What arrives in the mean over each slot, as [slot, sample]. All of a case's lines have the same stages."""
        points = 64
        held = np.zeros(8 * self.slots * points)
        held[:points] = 1
        ghz = np.fft.fftfreq(len(held), self.slot_ns / points)
        (stage,) = self.calibration["lines"][self.lines[0]]["stages"]
        arrived = np.fft.ifft(np.fft.fft(held) * replay.stage_response(stage, ghz, 0, 0, self.job.parent)).real

        by_delay = arrived.reshape(-1, points).mean(axis=1)
        return by_delay[np.arange(self.slots)[:, None] - self.lead_slots - np.arange(self.samples)]


class TransmonDrive(OnCircuit):
    """One transmon's lowest levels, with their true energies and matrix elements, in the rotating wave."""

    def __init__(self, case: str, gate: str, levels: int = 4):
        super().__init__(case, gate)
        (mode,) = self.chip.modes.values()
        self.lo_ghz = mode.energies[1]
        self.carriers_ghz = np.array([self.lo_ghz])
        self.energies = mode.energies[:levels] - self.lo_ghz * np.arange(levels)
        self.drive_with([np.diag(np.diag(mode.dipole, 1)[: levels - 1], 1)])

        self.columns = [0, 1]
        self.detunings_ghz = np.zeros(1)
        self.line = self.line_matrix()

    def amplitudes(self, controls: jax.Array) -> jax.Array:
        return self.line @ controls


class FluxPair(OnCircuit):
    """The ten states with up to two excitations, under an effective Hamiltonian that is fitted over both flux levels.

    At each pair of levels the whole circuit is block-diagonalized, so the counter-rotating couplings are kept. The fit is a
    Chebyshev series, compressed to the few operators that matter.
    """

    scheme = ("states", 18)
    quadratures = 1
    DEGREES = (10, 4)
    # Operators that add less than this anywhere are dropped. It is a hundredth of a radian over the gate.
    NEGLIGIBLE_GHZ = 2.5e-5

    def __init__(self, case: str, gate: str):
        super().__init__(case, gate)
        counts = self.chip.states.sum(axis=1)
        self.kept = np.flatnonzero(counts <= 2)
        self.counts = counts[self.kept]
        frame_ghz = self.chip.energies[counts == 1].mean()
        self.energies = self.chip.energies[self.kept] - frame_ghz * self.counts
        self.columns = [list(self.kept).index(self.chip.index(dict(zip(self.qubits, bits)))) for bits in self.bits]
        self.detunings_ghz = np.array([self.chip.frequency(q) - frame_ghz for q in self.qubits])

        # A Gaussian stage spreads a pulse both ways.
        self.lead_slots = TAIL_SLOTS
        self.slots += self.lead_slots
        self.line = self.line_matrix()
        self.fit()

    def fit(self) -> None:
        nodes = [chebyshev.chebpts1(degree + 1) for degree in self.DEGREES]
        first, second = (self.tuning(line, self.bound * levels) for line, levels in zip(self.lines, nodes))
        table = np.array([self.effective(np.diag(self.chip.energies) + a + b).ravel() for a in first for b in second])

        shares, sizes, operators = np.linalg.svd(table, full_matrices=False)
        rank = np.sum(sizes * abs(shares).max(axis=0) * abs(operators).max(axis=1) > self.NEGLIGIBLE_GHZ)
        vandermonde = np.kron(*(chebyshev.chebvander(x, degree) for x, degree in zip(nodes, self.DEGREES)))
        self.series = np.linalg.solve(vandermonde, (shares * sizes)[:, :rank]).reshape(*(len(x) for x in nodes), rank)
        self.operators = operators[:rank].reshape(rank, len(self.kept), -1) + 0j

    def tuning(self, name: str, levels: np.ndarray) -> list[np.ndarray]:
        """What a flux line adds to H/h at each of some levels."""
        line = self.chip.lines[name]
        operator = self.chip._dressed(line["drives"], self.chip.modes[line["drives"]].tuning)
        return [ghz * operator for ghz in self.chip._tuning(line, levels)]

    def effective(self, hamiltonian: np.ndarray) -> np.ndarray:
        """The change from idle on the kept states, by the rotation nearest to none that parts their blocks from all else."""
        energies, vectors = np.linalg.eigh(hamiltonian)
        result = np.zeros((len(self.kept),) * 2)
        for count in range(3):
            block = np.flatnonzero(self.counts == count)
            rows = vectors[self.kept[block]]
            own = np.argsort((rows**2).sum(axis=0))[-len(block) :]
            left, _, right = np.linalg.svd(rows[:, own])
            rotation = left @ right
            result[np.ix_(block, block)] = (rotation * energies[own]) @ rotation.T
        return result - np.diag(result[0, 0] + self.chip.energies[self.kept])

    def amplitudes(self, controls: jax.Array) -> jax.Array:
        def polynomials(x: jax.Array, degree: int) -> jax.Array:
            values = [jnp.ones_like(x), x]
            while len(values) <= degree:
                values.append(2 * x * values[-1] - values[-2])
            return jnp.stack(values)

        first, second = map(polynomials, (self.line @ controls).T, self.DEGREES)
        return jnp.einsum("it,jt,ijk->tk", first, second, self.series)

    def plain_start(self) -> np.ndarray:
        """Flat tops with edges of 6 ns: the coupler at three quarters of its bound, and the qubit at the bare crossing."""
        from_edge_ns = np.minimum(self.fractions, 1 - self.fractions) * self.gate["duration_ns"]
        top = np.sin(np.pi / 2 * np.minimum(from_edge_ns / 6, 1)) ** 2
        return np.outer(top, [0.75, 0.12 / self.bound])
