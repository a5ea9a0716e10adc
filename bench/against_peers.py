"""One cost and gradient of retune and of its peers, and the unit of all the other sections."""

import json
import time
from functools import partial

import numpy as np
import ours
import peers
from harness import FOLDER, duration, interleaved, rounded, row, small, table, timed
from problems import KerrDrive

SIXTEEN = KerrDrive("direct", "x", slots=148)
NO_Z = np.zeros(2)
ROUGH_PULSE = SIXTEEN.plain_start() + 0.2 * np.random.default_rng(0).uniform(-1, 1, (148, 2))
GRAPE = peers.QuTiP(SIXTEEN).slot_gradient(NO_Z)

# What a solve asks of its reduced model at the default goal of 1e-6.
SOLVE_TOLERANCE = 3e-4


def unit() -> float:
    """The seconds of one cost and gradient of QuTiP's GRAPE."""
    return timed(lambda: GRAPE(ROUGH_PULSE), 7)


def cpu_unit() -> float:
    """The same in CPU time, which other work on the machine changes less."""
    began = time.thread_time()
    for _ in range(7):
        GRAPE(ROUGH_PULSE)
    return (time.thread_time() - began) / 7


def gradient() -> None:
    """Each way to differentiate one smooth pulse, and how far it is from the exact propagators' answer."""
    p, basis = SIXTEEN, SIXTEEN.basis()
    weights = np.linalg.lstsq(basis, ROUGH_PULSE)[0]
    controls = basis @ weights
    cost, (slope, _) = peers.Dynamiqs(p).gradient(NO_Z)(controls, NO_Z)

    def miss(its_cost: float, its_slope: np.ndarray) -> float:
        """The larger relative error, of the cost or of the gradient for the Fourier coefficients."""
        return max(abs(its_cost / cost - 1), np.linalg.norm(its_slope - basis.T @ slope) / np.linalg.norm(basis.T @ slope))

    def retune(waveforms: np.ndarray, values: np.ndarray) -> dict:
        full_scale = p.calibration["lines"][p.lines[0]]["full_scale_mhz"]
        problem = {"job": str(p.job), "gate": p.name, "tolerance": SOLVE_TOLERANCE, "weights": values.T.ravel().tolist()}
        return ours.helper("gradient", feed=json.dumps(problem | {"waveforms": (waveforms.T * p.bound / full_scale).tolist()}))

    def our_miss(answer: dict, to_fourier: np.ndarray) -> float:
        return miss(answer["cost"], to_fourier @ np.reshape(answer["gradient"], (2, -1)).T)

    def their_miss(evaluate: peers.Gradient) -> float:
        its_cost, (its_slope, _) = evaluate(controls, NO_Z)
        return miss(its_cost, basis.T @ its_slope)

    by_sample, by_coefficient = partial(retune, np.eye(p.samples), controls), partial(retune, basis, weights)
    own_miss = our_miss(by_coefficient(), np.eye(len(weights)))
    rows = [
        ("retune, for 296 samples", our_miss(by_sample(), basis.T), lambda: by_sample()["gradient_seconds"]),
        ("retune, for 20 Fourier coefficients", own_miss, lambda: by_coefficient()["gradient_seconds"]),
        ("retune, their whole Jacobian", None, lambda: by_coefficient()["jacobian_seconds"]),
    ]

    def add(name: str, evaluate: peers.Gradient) -> None:
        rows.append((name, their_miss(evaluate), lambda: timed(lambda: evaluate(controls, NO_Z), 9)))

    for scheme, orders in [("dyson", range(2, 5)), ("states", range(8, 30))]:
        built = (peers.OwnJAX(p, (scheme, order)).gradient(NO_Z) for order in orders)
        if accurate := next((evaluate for evaluate in built if their_miss(evaluate) <= own_miss), None):
            add("Our own JAX code", accurate)
            break
    add("dynamiqs, `sepropagator`", peers.Dynamiqs(p).gradient(NO_Z))
    add("dynamiqs, `sesolve`", peers.DynamiqsODE(p).gradient(NO_Z))

    c3 = peers.c3_gradient(p, controls, FOLDER)
    assert np.allclose(c3["slope"], GRAPE(controls)[1], atol=1e-9), "C3 and QuTiP disagree"
    rows += [("C3", 0, lambda: c3["seconds"]), ("QuTiP", 0, unit)]

    times = interleaved([measure for *_, measure in rows])
    table("One cost and gradient", "Relative error", "Time", "Units", "Times the first row")
    for (name, error, _), seconds in zip(rows, times):
        shown = "" if error is None else small(error) if error > 1e-12 else "exact"
        row(name, shown, duration(seconds), rounded(seconds / times[-1]), rounded(seconds / times[0]))
