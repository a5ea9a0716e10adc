"""The two ways in which each peer searches: as its users run it, and as retune does.

Each function does its set-up, and returns the search to be timed. That returns the controls, and the cost on the peer's model.
The set-up includes the cost of the start, since retune's clock also starts when that is known.
"""

import time
from collections.abc import Callable

import numpy as np
import scipy.optimize
from peers import Peer
from problems import Problem

GOAL = 0.9e-4  # a little below 1e-4, since the peers' model is not quite the replay's

Search = Callable[[], tuple[np.ndarray, float]]


def usual(peer: Peer, z_rad: np.ndarray, limit_s: float) -> Search:
    """L-BFGS-B on every sample, from a plain pulse. It is given the virtual Z of retune's answer to start from."""
    start = peer.p.plain_start()
    gradient = peer.gradient(z_rad)
    bounds = [(-1, 1)] * start.size + [(None, None)] * len(z_rad)

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        cost, slopes = gradient(x[: start.size].reshape(start.shape), x[start.size :])
        return cost, np.append(*slopes)

    first = np.append(start, z_rad)
    at_first = evaluate(first)

    def search() -> tuple[np.ndarray, float]:
        deadline = time.perf_counter() + limit_s
        known = [at_first]

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            return known.pop() if known and np.array_equal(x, first) else evaluate(x)

        def stop(intermediate_result: scipy.optimize.OptimizeResult) -> None:
            if intermediate_result.fun < GOAL or time.perf_counter() > deadline:
                raise StopIteration

        options = {"maxcor": 20, "ftol": 0, "gtol": 0}
        best = scipy.optimize.minimize(
            objective, first, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop, options=options
        )
        return best.x[: start.size].reshape(start.shape), best.fun

    return search


def synthesis_of(p: Problem) -> np.ndarray:
    """The controls that each weight of retune's basis plays, as [sample, quadrature, weight]."""
    lines = np.eye(len(p.lines))
    units = [1, 1j][: p.quadratures]
    waves = [p.modulated(unit * np.outer(shape, line)) for line in lines for unit in units for shape in p.basis().T]
    return np.stack(waves, axis=-1)


class Residual:
    """The distance of some final states from the target, under the best Z and global phase."""

    def __init__(self, p: Problem):
        self.p = p
        self.unitary = p.target(np.zeros(len(p.qubits)))
        self.generators = np.column_stack([np.ones(len(p.bits)), p.bits])

    def aim(self, states: np.ndarray) -> np.ndarray:
        """The nearest final states that make the gate."""
        overlaps = (self.unitary.conj() * states[self.p.columns]).sum(axis=1)
        phases = np.ones(len(overlaps), complex)
        for excited in np.tile(self.p.bits.T == 1, (3, 1)):
            left = overlaps / phases
            phases[excited] *= np.exp(1j * np.angle(left[excited].sum() * left[~excited].sum().conj()))

        aim = np.zeros_like(states)
        aim[self.p.columns] = (phases * np.exp(1j * np.angle(np.vdot(phases, overlaps))))[:, None] * self.unitary
        return aim

    def vector(self, states: np.ndarray) -> np.ndarray:
        """A real vector whose squared norm is the infidelity, to first order in that."""
        return self.weighted((states - self.aim(states))[..., None])[:, 0]

    def jacobian(self, states: np.ndarray, tangents: np.ndarray) -> np.ndarray:
        """That of the vector, less what a change of Z makes up for."""
        turns = np.zeros((*states.shape, self.generators.shape[1]), complex)
        turns[self.p.columns] = 1j * states[self.p.columns, :, None] * self.generators[:, None]
        free = np.linalg.qr(self.weighted(turns))[0]
        jacobian = self.weighted(tangents)
        return jacobian - free @ (free.T @ jacobian)

    def weighted(self, errors: np.ndarray) -> np.ndarray:
        d = len(self.unitary)
        weights = np.full(len(errors), 1 / np.sqrt(d))
        weights[self.p.columns] = 1 / np.sqrt(d + 1)
        flat = (weights[:, None, None] * errors).reshape(-1, errors.shape[-1])
        return np.vstack([flat.real, flat.imag])


def like_retune(peer: Peer, start: np.ndarray, limit_s: float) -> Search:
    """Levenberg-Marquardt in retune's basis from retune's start, with its damping and its second-order corrections.

    The amplitude bound is a penalty here, which is easier to meet than retune's hard limit.
    """
    synthesis, residual = synthesis_of(peer.p), Residual(peer.p)
    evolve, differentiate = peer.linearization(synthesis)
    by_sample = synthesis.reshape(-1, synthesis.shape[-1])
    first = np.linalg.lstsq(by_sample, start.ravel())[0]

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states, controls = evolve(x), by_sample @ x
        return states, np.append(residual.vector(states), controls - np.clip(controls, -1, 1))

    def step(x: np.ndarray, r: np.ndarray, jacobian: np.ndarray, damping: float) -> tuple:
        """A trial point, its states and residual, and the share of the promised fall that came true."""
        inverse = np.linalg.solve(jacobian.T @ jacobian + damping / 2 * np.eye(len(x)), jacobian.T)
        trial = x - inverse @ r
        promised = r @ r - np.sum((r + jacobian @ (trial - x)) ** 2)
        states, found = evaluate(trial)
        for _ in range(3):
            if found @ found < GOAL or r @ r - found @ found > 0.9 * promised:
                break
            corrected = x - inverse @ (found - jacobian @ (trial - x))
            its_states, its_residual = evaluate(corrected)
            if not its_residual @ its_residual < found @ found:
                break
            trial, states, found = corrected, its_states, its_residual
        return trial, states, found, (r @ r - found @ found) / promised

    at_first = evaluate(first)

    def search() -> tuple[np.ndarray, float]:
        deadline = time.perf_counter() + limit_s
        x = first
        states, r = at_first
        damping, jacobian = r @ r, None
        while r @ r >= GOAL and damping < 1e6 and time.perf_counter() < deadline:
            if jacobian is None:
                beyond = by_sample * (abs(by_sample @ x) > 1)[:, None]
                jacobian = np.vstack([residual.jacobian(states, differentiate(x)), beyond])

            *trial, gain = step(x, r, jacobian, damping)
            if gain > 0:
                x, states, r = trial
                damping *= max(0.1, 1 - (2 * gain - 1) ** 3)
                jacobian = None
            else:
                damping *= 4
        return synthesis @ x, r @ r

    return search
