"""Each peer's integrators for the full model, and the choice of the quickest that is accurate enough."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np
import qutip
from full_model import FullModel
from harness import small, steady
from problems import TAU, Problem, chip

# The call that is timed. It returns the final states in the interaction picture.
Integration = Callable[[], np.ndarray]
# One integrator's settings, each with its name, from the loosest to the tightest.
Ladder = Iterator[tuple[str, Integration]]

TOLERANCES = [float(f"{digit}e-{power}") for power in range(2, 9) for digit in (3, 1)]
STEPS_PER_SAMPLE = [*range(1, 8), *range(8, 32, 2), *range(32, 64, 8), *range(64, 193, 16)]
MOST_STEPS = 10**6
# At this tolerance what is left of a replay's error is that of its levels.
CONVERGED = 1e-6
# dynamiqs builds H once for each state vector, so up to about this size the whole propagator can be quicker.
MOST_STATES_OF_SMALL_MODEL = 30
# Beyond that each try takes it seconds, and nothing this loose or looser was ever accurate enough.
LOOSEST_ON_LARGE_MODEL = 1e-5


def qutip_ladder(m: FullModel, method: str, tolerances: list[float]) -> Ladder:
    """sesolve on sparse operators with array coefficients, in the frame that turns with the qubits."""
    frame_ghz = m.p.lo_ghz or m.qubits_ghz.mean()
    energies = m.energies - frame_ghz * m.counts
    energies -= energies[m.rows].mean()

    parts = [qutip.Qobj(np.diag(TAU * energies)).to("csr")]
    for term in m.terms:
        for added, band in m.bands(term.operator).items():
            values = term.envelope * np.exp(1j * TAU * (term.carrier_ghz + added * frame_ghz) * m.times_ns)
            parts.append([qutip.Qobj(TAU * band).to("csr"), qutip.coefficient(values, tlist=m.times_ns)])
    hamiltonian = qutip.QobjEvo(parts)

    initial = qutip.Qobj(np.exp(-1j * TAU * energies * m.begin_ns)[:, None] * m.initial)
    unwind = np.exp(1j * TAU * energies * m.end_ns)[:, None]

    def integrate(solver: qutip.SESolver) -> np.ndarray:
        return unwind * solver.run(initial, [m.begin_ns, m.end_ns]).final_state.full()

    for tolerance in tolerances:
        options = {"method": method, "atol": tolerance, "rtol": tolerance, "nsteps": MOST_STEPS, "normalize_output": False}
        yield f"`{method}` at {small(tolerance, 0)}", partial(integrate, qutip.SESolver(hamiltonian, options=options))


def with_qutip(m: FullModel) -> list[Ladder]:
    """vern9, dop853 and dense operators were slower on every case."""
    return [qutip_ladder(m, method, TOLERANCES) for method in ("vern7", "tsit5", "adams")]


@partial(jax.jit, static_argnames="function")
def dynamiqs_states(function: str, tolerance: float, model: dict[str, jax.Array]) -> jax.Array:
    span_ns, envelopes, initial = model["span_ns"], model["envelopes"], model["initial"]

    def hamiltonian(t: jax.Array) -> dq.QArray:
        place = (t - span_ns[0]) / (span_ns[1] - span_ns[0]) * len(envelopes) - 0.5
        index = jnp.clip(place.astype(int), 0, len(envelopes) - 2)
        before, after = jax.lax.dynamic_slice_in_dim(envelopes, index, 2)
        values = (before + (place - index) * (after - before)) * jnp.exp(1j * TAU * model["carriers_ghz"] * t)

        phases = jnp.exp(1j * TAU * model["energies"] * t)
        drive = sum(TAU * value * operator for value, operator in zip(values, model["operators"]))
        return dq.asqarray(phases[:, None] * drive * phases.conj())

    method = dq.method.Tsit5(rtol=tolerance, atol=tolerance, max_steps=MOST_STEPS)
    if function == "sepropagator":
        result = dq.sepropagator(dq.timecallable(hamiltonian), span_ns, method=method, save_propagators=False)
        return result.final_propagator.to_jax() @ initial

    result = dq.sesolve(dq.timecallable(hamiltonian), initial.T[..., None], span_ns, method=method, save_states=False)
    return result.final_state.to_jax()[..., 0].T


def with_dynamiqs(m: FullModel) -> list[Ladder]:
    """Tsit5 in the interaction picture. Dopri8 was about as quick on the circuit, and slower on the Kerr model."""
    model = {
        "span_ns": jnp.array([m.begin_ns, m.end_ns]),
        "energies": jnp.array(m.energies),
        "operators": jnp.array([term.operator for term in m.terms]),
        "envelopes": jnp.column_stack([term.envelope for term in m.terms]),
        "carriers_ghz": jnp.array([term.carrier_ghz for term in m.terms]),
        "initial": jnp.array(m.initial),
    }

    def integrate(function: str, tolerance: float) -> np.ndarray:
        return np.asarray(dynamiqs_states(function, tolerance, model))

    def ladder(function: str, tolerances: list[float]) -> Ladder:
        for tolerance in tolerances:
            yield f"`{function}` at {small(tolerance, 0)}", partial(integrate, function, tolerance)

    if len(m.energies) > MOST_STATES_OF_SMALL_MODEL:
        return [ladder("sesolve", [tolerance for tolerance in TOLERANCES if tolerance <= LOOSEST_ON_LARGE_MODEL])]
    return [ladder("sesolve", TOLERANCES), ladder("sepropagator", TOLERANCES)]


@jax.jit
def lawson_states(steps: int, half_turn: jax.Array, operators: jax.Array, values: jax.Array, initial: jax.Array) -> jax.Array:
    """Lawson's method: RK4 in the interaction picture. The values, −2πi·step times each term's, are [step, node, term]."""

    def slope(at_node: jax.Array, states: jax.Array) -> jax.Array:
        # The operators are real, which halves the work.
        re, im = jnp.split(operators @ jnp.hstack([states.real, states.imag]), 2, axis=-1)
        return sum(value * product for value, product in zip(at_node, re + 1j * im))

    def step(k: int, states: jax.Array) -> jax.Array:
        first, middle, last = values[k]
        turned = half_turn * states
        k1 = half_turn * slope(first, states)
        k2 = slope(middle, turned + k1 / 2)
        k3 = slope(middle, turned + k2 / 2)
        k4 = slope(last, half_turn * (turned + k3))
        return half_turn * (turned + (k1 + 2 * k2 + 2 * k3) / 6) + k4 / 6

    return jax.lax.fori_loop(0, steps, step, initial)


def with_own_jax(m: FullModel) -> list[Ladder]:
    operators = np.array([term.operator for term in m.terms])
    initial = np.exp(-1j * TAU * m.energies * m.begin_ns)[:, None] * m.initial
    unwind = np.exp(1j * TAU * m.energies * m.end_ns)[:, None]

    def integration(steps: int) -> Integration:
        step_ns = (m.end_ns - m.begin_ns) / steps
        nodes_ns = m.begin_ns + (np.arange(steps)[:, None] + [0, 0.5, 1]) * step_ns
        # A held sample jumps at a step's edge, so the envelope is read just inside.
        inside_ns = nodes_ns + np.array([0.5, 0, -0.5]) * m.grid_ns

        # Every count of steps has a table of the same size, and so the same compiled code.
        values = np.zeros((max(STEPS_PER_SAMPLE) * m.p.slots, 3, len(m.terms)), complex)
        for k, term in enumerate(m.terms):
            carrier = np.exp(1j * TAU * term.carrier_ghz * nodes_ns)
            values[:steps, :, k] = -1j * TAU * step_ns * np.interp(inside_ns, m.times_ns, term.envelope) * carrier

        half_turn = np.exp(-1j * TAU * m.energies * step_ns / 2)[:, None]
        arrays = jax.device_put([steps, half_turn, operators, values, initial])
        return lambda: unwind * np.asarray(lawson_states(*arrays))

    return [((f"RK4, {count} a sample", integration(count * m.p.slots)) for count in STEPS_PER_SAMPLE)]


@dataclass
class Replay:
    seconds: float
    infidelity: float
    setting: str


def quickest(
    p: Problem, device: chip.Chip, samples: np.ndarray, true_infidelity: float, ladders: Callable[[FullModel], list[Ladder]]
) -> Replay:
    """A peer's replay on the fewest states that will do, with the quickest integrator at the loosest setting that will do.

    These are chosen with hindsight: a replay will do if it agrees with the true infidelity as closely as retune must.
    """

    def first_that_agrees(m: FullModel, ladder: Ladder) -> Replay | None:
        for setting, integrate in ladder:
            # Too long a step may overflow, which then agrees with nothing.
            with np.errstate(all="ignore"):
                infidelity = m.infidelity(integrate())
            if p.agrees(infidelity, true_infidelity):
                return Replay(steady(integrate), infidelity, f"{len(m.energies)} states, {setting}")
        return None

    for excitations in np.arange(len(p.qubits), len(p.qubits) + chip.SPARE_EXCITATIONS + 0.5, 0.5):
        m = FullModel(p, device, samples, excitations)
        ((_, converged),) = qutip_ladder(m, "vern7", [CONVERGED])
        if not p.agrees(m.infidelity(converged()), true_infidelity):
            continue

        replays = [first_that_agrees(m, ladder) for ladder in ladders(m)]
        if any(replays):
            return min(filter(None, replays), key=lambda replay: replay.seconds)
    raise SystemExit(f"{p.name}: no replay by {ladders.__name__} agrees with the true infidelity, {small(true_infidelity)}")
