"""The peers. Each gives a function for one cost and gradient, and one that solves a problem."""

import json
import subprocess
import time

import jax
import jax.numpy as jnp
import numpy as np
import qutip
import qutip_qoc
import scipy.optimize
from problems import ROOT, TAU
from qutip_qtrl import pulseoptim

jax.config.update("jax_enable_x64", True)

GOAL = 0.9e-4  # a little below 1e-4, since the peers' model is not quite the replay's
TRACE_GOAL = GOAL / 2  # QuTiP's cost is 1 - |Tr M|/d, about half the infidelity


def operators(p, z_rad):
    """QuTiP has no free Z, so its target gets the angles that it is given."""
    target = np.zeros((len(p.energies),) * 2, complex)
    target[np.ix_(p.columns, p.columns)] = p.target(z_rad)
    return (
        qutip.Qobj(np.diag(TAU * p.energies)),
        [qutip.Qobj(TAU * h) for h in p.controls],
        qutip.qeye(len(target)),
        qutip.Qobj(target),
    )


def qtrl(p, z_rad):
    optimizer = pulseoptim.create_pulse_optimizer(
        *operators(p, z_rad),
        tau=np.full(p.slots, p.slot_ns),  # its own slots would be in single precision
        amp_lbound=-1,
        amp_ubound=1,
        fid_err_targ=TRACE_GOAL,
        max_iter=2000,
        max_wall_time=120,
        dyn_type="UNIT",
        fid_params={"phase_option": "PSU"},
        method_params={"max_metric_corr": 40, "accuracy_factor": 1e3},
    )
    optimizer.dynamics.initialize_controls(p.first_guess())
    return optimizer


def qtrl_gradient(p, z_rad):
    dynamics = qtrl(p, z_rad).dynamics

    def evaluate(controls):
        dynamics.update_ctrl_amps(controls.copy())
        dynamics.flag_system_changed()
        # As 1 - |Tr M|²/d², which the others compute.
        overlap = 1 - dynamics.fid_computer.get_fid_err()
        return 1 - overlap**2, 2 * overlap * dynamics.fid_computer.get_fid_err_gradient()

    return evaluate


def qtrl_solver(p, z_rad):
    return lambda: qtrl(p, z_rad).run_optimization().final_amps


def c3_gradient(p, z_rad, controls, folder):
    drift, hamiltonians, _, target = operators(p, z_rad)
    arrays = {"drift": drift.full(), "controls": [h.full() for h in hamiltonians], "target": target.full()}
    np.savez(folder / "c3.npz", **arrays, x=controls, slot_ns=p.slot_ns)
    command = [ROOT / ".cache/c3/bin/python", ROOT / "bench/c3_gradient.py", folder / "c3.npz"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def qoc_solver(p, z_rad):
    def solve():
        drift, controls, initial, target = operators(p, z_rad)
        result = qutip_qoc.optimize_pulses(
            objectives=[qutip_qoc.Objective(initial, [drift, *controls], target)],
            control_parameters={f"c{k}": {"guess": guess, "bounds": [-1, 1]} for k, guess in enumerate(p.first_guess().T)},
            tlist=np.linspace(0, p.window_ns, p.slots),
            algorithm_kwargs={"alg": "GRAPE", "fid_err_targ": TRACE_GOAL, "dyn_type": "UNIT", "max_iter": 2000},
            optimizer_kwargs={"max_iter": 0},
        )
        return np.array(result.optimized_controls).T

    return solve


def jax_evolution(p, scheme, order):
    """Controls to the block of computational states, by Taylor series of the given order."""
    controls, n = jnp.array(p.controls), len(p.energies)
    start, rows = jnp.eye(n, dtype=complex)[:, jnp.array(p.columns)], jnp.array(p.columns)
    middle = (p.energies.max() + p.energies.min()) / 2

    def series(x, y):
        total = y
        for k in range(order, 0, -1):
            total = y + x @ total / k
        return total

    def evolve(amplitudes):
        drive = -1j * TAU * p.slot_ns * jnp.einsum("tc,cij->tij", amplitudes, controls)
        drift = -1j * TAU * p.slot_ns * (p.energies - middle)
        if scheme == "states":  # the series acts on the few columns, slot after slot
            return jax.lax.scan(lambda y, x: (series(x, y), None), start, drive + jnp.diag(drift))[0][rows]
        if scheme == "dyson":  # the drift is exact, and the drive is averaged over the slot in its picture
            gaps = (p.energies[:, None] - p.energies[None, :]) * p.slot_ns
            half = jnp.exp(drift / 2)[:, None]
            return jax.lax.scan(lambda y, x: (half * series(x, half * y), None), start, drive * np.sinc(gaps))[0][rows]
        steps = series(drive + jnp.diag(drift), jnp.eye(n))  # "matrices": every slot's propagator at once
        return jax.lax.scan(lambda y, u: (u @ y, None), start, steps)[0][rows]

    return evolve


def compiled(function, x):
    began = time.perf_counter()
    function = jax.jit(jax.value_and_grad(function)).lower(x).compile()
    return lambda x: tuple(map(np.asarray, function(x))), time.perf_counter() - began


def jax_gradient(p, z_rad, scheme, order):
    evolve, target = jax_evolution(p, scheme, order), p.target(z_rad)
    return compiled(lambda x: 1 - jnp.abs(jnp.vdot(target, evolve(x)) / len(target)) ** 2, p.first_guess())


def jax_solver(p, z_rad):
    """L-BFGS-B on the slots and the virtual Z, with the cheapest propagator that the replay still agrees with."""
    evolve, shape, d = jax_evolution(p, "dyson", 3), p.first_guess().shape, len(p.bits)

    def infidelity(x):
        m = p.target(0 * z_rad).conj().T @ (
            jnp.exp(1j * p.bits @ x[-len(z_rad) :])[:, None] * evolve(x[: -len(z_rad)].reshape(shape))
        )
        return 1 - (jnp.sum(jnp.abs(m) ** 2) + jnp.abs(jnp.trace(m)) ** 2) / (d * (d + 1))

    first = np.append(p.first_guess(), z_rad)
    evaluate, compile_seconds = compiled(infidelity, first)
    bounds = scipy.optimize.Bounds(*np.outer([-1, 1], np.append(np.ones(shape), z_rad * 0 + 99)))

    def stop(intermediate_result):
        if intermediate_result.fun < GOAL:
            raise StopIteration

    def solve():
        options = {"maxcor": 20, "ftol": 0, "gtol": 0, "maxiter": 2000}
        best = scipy.optimize.minimize(
            evaluate, first, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop, options=options
        )
        return best.x[: -len(z_rad)].reshape(shape)

    return solve, compile_seconds
