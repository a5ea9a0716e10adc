"""Play an exported gate in QuTiP, and print its infidelity without and with decoherence as JSON.

Arguments: JOB OUT_DIR GATE. It takes dressed frequencies, exchange couplings, and flux lines with exponential stages.
"""

import json
import sys
import tomllib
from functools import reduce
from pathlib import Path

import numpy as np
import qutip
from scipy import optimize, signal

TAU, AFTER_NS = 2 * np.pi, 150
TARGETS = {"x": np.eye(2)[::-1], "cx": np.eye(4)[[0, 1, 3, 2]], "cz": np.diag([1, 1, 1, -1])}
OPTIONS = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**7, "max_step": 0.1, "method": "dop853"}

job_path, folder = Path(sys.argv[1]), Path(sys.argv[2]) / sys.argv[3]
job = tomllib.loads(job_path.read_text())
device = tomllib.loads((job_path.parent / job["calibration"]).read_text())
result, gate = json.loads((folder / "result.json").read_text()), job["gates"][sys.argv[3]]
names = gate["qubits"] + [name for name in device["qubits"] if name not in gate["qubits"]]
qubits = [device["qubits"][name] for name in names]
dims = [q["levels"] for q in qubits]
lower = {
    name: qutip.tensor([qutip.destroy(d) if i == k else qutip.qeye(d) for k, d in enumerate(dims)])
    for i, name in enumerate(names)
}
frame_ghz = qubits[0]["frequency_ghz"]


def drift(bare):
    h = sum((f - frame_ghz) * a.dag() * a + x / 2 * a.dag() ** 2 * a**2 for a, (f, x) in zip(lower.values(), bare))
    for c in device.get("couplings", []):
        a, b = (lower[name] for name in c["between"])
        h += c["strength_mhz"] / 1e3 * (a.dag() * b + b.dag() * a)
    return h


def dressed(h, levels):
    energies, states = h.eigenstates()
    overlaps = [qutip.basis(dims, list(levels)).overlap(s) for s in states]
    k = np.argmax(np.abs(overlaps))
    return energies[k], states[k] * (abs(overlaps[k]) / overlaps[k])


def observed(bare):
    h = drift(bare.reshape(-1, 2))
    ladders = [[dressed(h, n * unit)[0] for n in (1, 2)] for unit in np.eye(len(dims), dtype=int)]
    return np.ravel([[one + frame_ghz, two - 2 * one] for one, two in ladders])


measured = np.ravel([[q["frequency_ghz"], q["anharmonicity_mhz"] / 1e3] for q in qubits])
h0 = drift(optimize.fsolve(lambda bare: observed(bare) - measured, measured).reshape(-1, 2))
bits = np.array(list(np.ndindex(*[2] * len(dims))))
energies, basis = zip(*[dressed(h0, row) for row in bits])

window, end, terms = result["window_ns"], result["window_ns"], [TAU * h0]
for drive in result["drives"]:
    line, rate = device["lines"][drive["line"]], drive["sample_rate_gsps"]
    table, a = np.genfromtxt(folder / drive["file"], delimiter=",", names=True), lower[line["drives"]]
    if line.get("kind") == "flux":
        fine, end = 16, window + AFTER_NS
        level = np.repeat(np.append(table["i"], np.zeros(int(AFTER_NS * rate) + 1)), 2 * fine)
        times = np.arange(len(level)) / (2 * fine * rate)
        line_model = [[1.0], [1.0]]
        for s in line.get("stages", []):
            stage = [[(1 + s["amplitude"]) * s["tau_ns"], 1], [s["tau_ns"], 1]]
            line_model = [np.polymul(*pair) for pair in zip(line_model, stage)]
        level = signal.lsim(line_model, level, times, interp=False)[1][1::2]
        shift = np.polyval([*line["flux_curve_mhz"][::-1], 0], level) / 1e3
        terms.append([TAU * a.dag() * a, qutip.coefficient(shift, tlist=times[::2], order=0)])
    else:
        samples = np.append(table["i"] + 1j * table["q"], 0) * line["full_scale_mhz"] / 1e3
        held = qutip.coefficient(samples, tlist=np.arange(len(samples)) / rate, order=0)
        offset = drive["lo_ghz"] - frame_ghz
        tone = held * qutip.coefficient(lambda t, w: np.exp(1j * w * t), args={"w": TAU * offset})
        terms += [[TAU * a, tone], [TAU * a.dag(), tone.conj()]]
hamiltonian = qutip.QobjEvo(terms)


def local(key):
    def euler(r):
        theta, phi, lam = (r.get(k, 0) for k in ("theta_rad", "phi_rad", "lambda_rad"))
        ry = np.array([[np.cos(theta / 2), -np.sin(theta / 2)], [np.sin(theta / 2), np.cos(theta / 2)]])
        return np.diag([1, np.exp(1j * phi)]) @ ry @ np.diag([1, np.exp(1j * lam)])

    return reduce(np.kron, [euler(result.get(key, {}).get(name, {})) for name in names])


# The frame of the qubits' frequencies keeps ZZ over the window; after it all idle evolution is undone.
phases = TAU * (bits @ (measured[::2] - frame_ghz) * window + np.array(energies) * (end - window))
phases += bits @ [result["virtual_z_rad"].get(name, 0) for name in names] * ("rotations_after" not in result)
after = local("rotations_after") @ np.diag(np.exp(1j * phases))
if "rotations_after" in result:
    after = np.diag(np.exp(1j * bits @ [result["virtual_z_rad"].get(name, 0) for name in names])) @ after
d = len(bits)
target = np.kron(TARGETS[gate["target"]], np.eye(d // len(TARGETS[gate["target"]])))
into = np.column_stack([state.full() for state in basis])
out_of, into = target.conj().T @ after @ into.conj().T, into @ local("rotations_before")


def infidelity(channel):
    """1 - average fidelity of a map that may lose population."""
    images = [[out_of @ channel(np.outer(into[:, i], into[:, j].conj())) @ out_of.conj().T for j in range(d)] for i in range(d)]
    return 1 - sum(images[i][j][i, j] + images[i][i][j, j] for i in range(d) for j in range(d)).real / (d * (d + 1))


u = qutip.propagator(hamiltonian, end, options=OPTIONS).full()
figures = {"infidelity": infidelity(lambda rho: u @ rho @ u.conj().T)}
losses = []
for q, a in zip(qubits, lower.values()):
    if "t1_us" in q:
        dephasing = max(1 / q["t2_us"] - 0.5 / q["t1_us"], 0)
        losses += [np.sqrt(1e-3 / q["t1_us"]) * a, np.sqrt(2e-3 * dephasing) * a.dag() * a]
if losses:
    s = qutip.propagator(hamiltonian, end, c_ops=losses, options=OPTIONS | {"atol": 1e-8, "rtol": 1e-6}).full()
    figures["total"] = infidelity(lambda rho: (s @ rho.ravel("F")).reshape(rho.shape, order="F"))
print(json.dumps(figures))
