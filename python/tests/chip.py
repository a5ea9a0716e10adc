"""A simulator of two transmons that shares nothing with retune's, for replaying what a stack plays."""

from dataclasses import dataclass

import numpy as np

LEVELS = 3
STEP_NS = 0.05
LOWER = np.diag(np.sqrt(np.arange(1, LEVELS)), 1)
LOWERS = [np.kron(LOWER, np.eye(LEVELS)), np.kron(np.eye(LEVELS), LOWER)]
COMPUTATIONAL = [0, 1, LEVELS, LEVELS + 1]


def rotation(angle, phase=0.0):
    """What a plain pulse with that phase of I + iQ does."""
    sine, cosine = np.sin(angle / 2), np.cos(angle / 2)
    return np.array([[cosine, -1j * sine * np.exp(1j * phase)], [-1j * sine * np.exp(-1j * phase), cosine]])


@dataclass
class Chip:
    """Frequencies are dressed, in GHz. The flux line moves the second qubit by flux_ghz times its level squared."""

    frequencies: tuple[float, float]
    anharmonicities: tuple[float, float]
    full_scales: tuple[float, float]
    coupling: float = 0
    flux_ghz: float = 0

    def _dressed(self):
        wanted = np.array([self.frequencies, self.anharmonicities])
        bare = wanted.copy()
        for _ in range(20):
            static = self.coupling * (LOWERS[0].T @ LOWERS[1] + LOWERS[1].T @ LOWERS[0])
            for a, frequency, anharmonicity in zip(LOWERS, *bare):
                static = static + frequency * a.T @ a + anharmonicity / 2 * a.T @ a.T @ a @ a

            energies, vectors = np.linalg.eigh(static)
            order = np.abs(vectors).argmax(axis=1)
            energies, vectors = energies[order], vectors[:, order]
            first, second = energies[[LEVELS, 1]], energies[[2 * LEVELS, 2]]
            bare += wanted - [first, second - 2 * first]
        return energies, vectors * np.sign(vectors.diagonal())

    def play(self, drives, rate_gsps, flux=()):
        """The block on the computational states. The drives are each qubit's envelope, in units of full scale."""
        length = max(map(len, [*drives, flux]))
        parts = int(np.ceil(1 / rate_gsps / STEP_NS))
        step_ns = 1 / rate_gsps / parts
        times = (np.arange(length * parts) + 0.5) * step_ns

        def held(samples):
            return np.repeat(np.pad(np.asarray(samples, complex), (0, length - len(samples))), parts)[:, None, None]

        energies, vectors = self._dressed()
        lowers = [vectors.T @ a @ vectors for a in LOWERS]
        terms = self.flux_ghz / 2 * held(flux).real ** 2 * (lowers[1].T @ lowers[1])
        for samples, a, frequency, full_scale in zip(drives, lowers, self.frequencies, self.full_scales):
            terms = terms + full_scale * held(samples) * np.exp(2j * np.pi * frequency * times)[:, None, None] * a

        # In the interaction picture, with each step taken at its middle.
        terms = terms * np.exp(2j * np.pi * times[:, None, None] * np.subtract.outer(energies, energies))
        values, bases = np.linalg.eigh(terms + terms.conj().swapaxes(1, 2))
        whole = np.eye(LEVELS**2)
        for step in (bases * np.exp(-2j * np.pi * step_ns * values)[:, None]) @ bases.conj().swapaxes(1, 2):
            whole = step @ whole

        zz = energies[LEVELS + 1] - energies[LEVELS] - energies[1]
        whole[LEVELS + 1] *= np.exp(-2j * np.pi * zz * length / rate_gsps)
        return whole[np.ix_(COMPUTATIONAL, COMPUTATIONAL)]


def infidelity(block, ideal):
    """Up to a last Z on each qubit, which no measurement sees."""
    overlap = block @ ideal.conj().T
    phases = np.exp(1j * np.angle(overlap.diagonal() / overlap[0, 0]))
    overlap = overlap / np.kron([1, phases[2]], [1, phases[1]])[:, None]
    return 1 - (np.linalg.norm(overlap) ** 2 + abs(overlap.trace()) ** 2) / 20
