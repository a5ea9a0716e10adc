"""The peers' propagators, each behind one interface, so that any search can run on any of them."""

import json
import subprocess
from collections.abc import Callable
from pathlib import Path

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np
import qutip
from harness import ROOT, python_with
from problems import TAU, Problem
from qutip_qtrl import pulseoptim

dq.set_precision("double")
dq.set_progress_meter(False)

# From the controls and the virtual Z to the cost, and to its gradient for each of the two.
Gradient = Callable[[np.ndarray, np.ndarray], tuple[float, tuple[np.ndarray, np.ndarray]]]
# From a basis's weights to the final states as [state, column], and to their derivatives as [state, column, weight].
Linearization = tuple[Callable[[np.ndarray], np.ndarray], Callable[[np.ndarray], np.ndarray]]


def infidelity(p: Problem, states: jax.Array, z_rad: jax.Array) -> jax.Array:
    """The average gate infidelity of final states, with a virtual Z."""
    d = len(p.columns)
    block = jnp.exp(1j * p.bits @ z_rad)[:, None] * states[np.array(p.columns)]
    overlap = jnp.vdot(p.target(np.zeros(len(p.qubits))), block)
    return 1 - (jnp.vdot(block, block).real + jnp.abs(overlap) ** 2) / (d * (d + 1))


class Peer:
    """A propagator for one problem. Making its functions is set-up, which is never timed."""

    def __init__(self, p: Problem):
        self.p = p

    def compiled(self, function: Callable, *example: np.ndarray) -> Callable:
        fast = jax.jit(function).lower(*example).compile()
        return lambda *values: jax.tree.map(np.asarray, fast(*values))


class Differentiable(Peer):
    """A peer that JAX differentiates."""

    def evolve(self, amplitudes: jax.Array) -> jax.Array:
        """The final states, as [state, column]."""
        raise NotImplementedError

    def gradient(self, z_rad: np.ndarray) -> Gradient:
        def cost(controls: jax.Array, z_rad: jax.Array) -> jax.Array:
            return infidelity(self.p, self.evolve(self.p.amplitudes(controls)), z_rad)

        return self.compiled(jax.value_and_grad(cost, (0, 1)), self.p.plain_start(), z_rad)

    def linearization(self, synthesis: np.ndarray) -> Linearization:
        def states(weights: jax.Array) -> jax.Array:
            return self.evolve(self.p.amplitudes(synthesis @ weights))

        example = np.zeros(synthesis.shape[-1])
        return self.compiled(states, example), self.compiled(jax.jacfwd(states), example)


class Dynamiqs(Differentiable):
    """sepropagator on all slots in one batch. On a sum of pwc terms, sesolve would take each exponential once for each term."""

    def evolve(self, amplitudes: jax.Array) -> jax.Array:
        p = self.p
        hamiltonians = TAU * (np.diag(p.energies) + jnp.einsum("tc,cij->tij", amplitudes, p.operators))
        steps = dq.sepropagator(hamiltonians, np.array([0, p.slot_ns]), method=dq.method.Expm(), save_propagators=False)
        initial = jnp.eye(len(p.energies), dtype=complex)[:, np.array(p.columns)]
        return jax.lax.scan(lambda states, step: (step @ states, None), initial, steps.final_propagator.to_jax())[0]


class DynamiqsODE(Differentiable):
    """sesolve with its default integrator and tolerances."""

    def evolve(self, amplitudes: jax.Array) -> jax.Array:
        p = self.p
        times = np.arange(p.slots + 1) * p.slot_ns
        hamiltonian = dq.asqarray(np.diag(TAU * p.energies + 0j))
        for values, operator in zip(amplitudes.T, p.operators):
            hamiltonian = hamiltonian + dq.pwc(times, values, TAU * operator)

        initial = np.eye(len(p.energies), dtype=complex)[p.columns, :, None]
        return dq.sesolve(hamiltonian, initial, times[[0, -1]], save_states=False).final_state.to_jax()[:, :, 0].T


class OwnJAX(Differentiable):
    """Our own code in JAX: a Taylor series in each slot. It shows what a careful user could write."""

    def __init__(self, p: Problem, scheme: tuple[str, int] | None = None):
        super().__init__(p)
        self.scheme, self.order = scheme or p.scheme

    def series(self, generator: jax.Array, states: jax.Array) -> jax.Array:
        total = states
        for k in range(self.order, 0, -1):
            total = states + generator @ total / k
        return total

    def evolve(self, amplitudes: jax.Array) -> jax.Array:
        p = self.p
        initial = jnp.eye(len(p.energies), dtype=complex)[:, np.array(p.columns)]
        drive = -1j * TAU * p.slot_ns * jnp.einsum("tc,cij->tij", amplitudes, p.operators)
        drift = -1j * TAU * p.slot_ns * (p.energies - (p.energies.max() + p.energies.min()) / 2)
        if self.scheme == "states":
            return jax.lax.scan(lambda y, x: (self.series(x, y), None), initial, drive + np.diag(drift))[0]

        # "dyson": the drift is exact, and the drive is averaged over the slot in its picture.
        averaged = drive * np.sinc((p.energies[:, None] - p.energies) * p.slot_ns)
        half = np.exp(drift / 2)[:, None]
        return jax.lax.scan(lambda y, x: (half * self.series(x, half * y), None), initial, averaged)[0]


def embedded_target(p: Problem, z_rad: np.ndarray) -> np.ndarray:
    target = np.zeros((len(p.energies),) * 2, complex)
    target[np.ix_(p.columns, p.columns)] = p.target(z_rad)
    return target


class QuTiP(Peer):
    """The propagators of qutip-qtrl's GRAPE, and their exact derivatives."""

    def dynamics(self, z_rad: np.ndarray):
        p = self.p
        dynamics = pulseoptim.create_pulse_optimizer(
            qutip.Qobj(np.diag(TAU * p.energies)),
            [qutip.Qobj(TAU * operator) for operator in p.operators],
            qutip.qeye(len(p.energies)),
            qutip.Qobj(embedded_target(p, z_rad)),
            tau=np.full(p.slots, p.slot_ns),  # its own slots would be in single precision
            dyn_type="UNIT",
            fid_params={"phase_option": "PSU"},
        ).dynamics
        dynamics.initialize_controls(np.zeros((p.slots, len(p.operators))))
        return dynamics

    def slot_gradient(self, z_rad: np.ndarray) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """From the amplitudes to 1 − |Tr M|²/d² and its gradient."""
        dynamics = self.dynamics(z_rad)

        def evaluate(amplitudes: np.ndarray) -> tuple[float, np.ndarray]:
            dynamics.update_ctrl_amps(amplitudes.copy())
            dynamics.flag_system_changed()
            overlap = 1 - dynamics.fid_computer.get_fid_err()
            return 1 - overlap**2, 2 * overlap * dynamics.fid_computer.get_fid_err_gradient()

        return evaluate

    def gradient(self, z_rad: np.ndarray) -> Gradient:
        """QuTiP has no free Z, so its target keeps the given one. It has no lines either, so we add their chain rule."""
        p, by_slot, example = self.p, self.slot_gradient(z_rad), self.p.plain_start()
        amplitudes = self.compiled(p.amplitudes, example)
        pull_back = self.compiled(lambda x, slope: jax.vjp(p.amplitudes, x)[1](slope)[0], example, amplitudes(example))

        def evaluate(controls: np.ndarray, _: np.ndarray) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
            cost, slope = by_slot(amplitudes(controls))
            return cost, (pull_back(controls, slope), np.zeros_like(z_rad))

        return evaluate

    def linearization(self, synthesis: np.ndarray) -> Linearization:
        p, dynamics, example = self.p, self.dynamics(np.zeros(len(self.p.qubits))), np.zeros(synthesis.shape[-1])
        amplitudes = self.compiled(lambda weights: p.amplitudes(synthesis @ weights), example)
        slopes = self.compiled(jax.jacfwd(lambda weights: p.amplitudes(synthesis @ weights)), example)
        # A trial point then needs no derivative.
        dynamics.cache_prop_grad = False

        def states(weights: np.ndarray) -> np.ndarray:
            dynamics.update_ctrl_amps(amplitudes(weights).copy())
            dynamics.compute_evolution()
            return dynamics._fwd_evo[-1][:, p.columns]

        def jacobian(weights: np.ndarray) -> np.ndarray:
            states(weights)
            until = np.array(dynamics._fwd_evo)
            after = until[-1] @ until[1:].conj().transpose(0, 2, 1)
            steps = np.array([[dynamics._get_prop_grad(k, j) for j in range(len(p.operators))] for k in range(p.slots)])
            by_amplitude = after[:, None] @ (steps @ until[:-1, None][..., p.columns])
            return np.tensordot(by_amplitude, slopes(weights), axes=([0, 1], [0, 1]))

        return states, jacobian


def c3_gradient(p: Problem, controls: np.ndarray, folder: Path) -> dict:
    """C3's cost and gradient, which are QuTiP's, and its times."""
    arrays = {"drift": np.diag(TAU * p.energies + 0j), "controls": TAU * p.operators}
    np.savez(folder / "c3.npz", **arrays, target=embedded_target(p, np.zeros(len(p.qubits))), x=controls, slot_ns=p.slot_ns)
    command = [python_with("bench/c3-requirements.txt", "c3"), ROOT / "bench/c3_gradient.py", folder / "c3.npz"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
