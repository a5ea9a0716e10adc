"""The jobs and the circuits on which retune sequence is timed."""

from pathlib import Path

import numpy as np

JOB = """calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
[wiring]
"*" = { instrument = "awg" }
[gates.sx]
target = "sx"
for_each = "qubit"
duration_ns = 20
harmonics = 4
max_amplitude_mhz = 40
"""

CZ = """[gates.cz_{high}_{low}]
target = "cz"
qubits = ["q{high}", "q{low}"]
lines = ["z{high}"]
spectators = []
duration_ns = 50
harmonics = 6
max_flux = 0.7
goal_infidelity = 1e-5
"""

FLUX_LINE = """[lines.z{0}]
kind = "flux"
drives = "q{0}"
flux_curve_mhz = [0, -2000]
stages = [{{ kind = "exponential", amplitude = -0.03, tau_ns = 400 }}]
"""


def transmon(n: int, ghz: float) -> str:
    qubit = f"[qubits.q{n}]\nfrequency_ghz = {ghz}\nanharmonicity_mhz = -260\nlevels = 3\n"
    return qubit + f'[lines.d{n}]\ndrives = "q{n}"\nfull_scale_mhz = 80\n'


def write_job(folder: Path, device: str, gates: str = "") -> Path:
    folder.mkdir(exist_ok=True)
    (folder / "device.toml").write_text(device)
    (folder / "job.toml").write_text(JOB + gates)
    return folder / "job.toml"


def one_qubit(folder: Path, hamiltonian: str, stages: str = "") -> Path:
    return write_job(folder, f'hamiltonian = "{hamiltonian}"\n' + transmon(0, 5) + f"stages = [{stages}]\n")


def chain(folder: Path, qubits: int) -> Path:
    """High and low qubits in turn, with crosstalk between neighbouring drives.

    Each high qubit has a CZ with its nearer neighbour, which it reaches without crossing the other.
    """
    device, gates = 'hamiltonian = "kerr"\n', ""
    for n in range(qubits):
        device += transmon(n, [5.0, 5.75, 4.6, 5.79][n % 4] - 0.01 * (n // 4 % 2))
        for other in (n - 1, n + 1):
            if 0 <= other < qubits:
                device += f'[[lines.d{n}.stages]]\nkind = "crosstalk"\nfrom = "d{other}"\namplitude = 0.03\n'
        if n % 2:
            device += FLUX_LINE.format(n)
        if n > 0:
            device += f'[[couplings]]\nbetween = ["q{n - 1}", "q{n}"]\nstrength_mhz = 10\n'
        if n > 0 and n % 4 < 2:
            gates += CZ.format(high=n - 1 + n % 2, low=n - n % 2)
    return write_job(folder, device, gates)


def circuit(path: Path, qubits: int, depth: int) -> Path:
    """Layers of random Z and SX on every qubit. With several, every second layer is CZ on a quarter of the couplings."""
    rng, lines = np.random.default_rng(0), ["OPENQASM 3.0;", f"qubit[{qubits}] q;"]
    for layer in range(depth):
        if qubits > 1 and layer % 2:
            lines += [f"cz q[{n}], q[{n + 1}];" for n in range(layer // 2 % 2 * 3, qubits - 1, 4)]
        else:
            lines += [f"rz({rng.uniform(-np.pi, np.pi)}) q[{n}];\nsx q[{n}];" for n in range(qubits)]
    path.write_text("\n".join(lines))
    return path
