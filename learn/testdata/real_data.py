"""Convert real measurements into folders to fit: real_data.py MEASUREMENTS OUT NAME...

Each gets a job, the calibration that the lab had before, and a round.
"""

import json
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).parents[2] / "python/src"))
from retune_client import datasets  # noqa: E402

JOB = """calibration = "device.json"
[instruments.awg]
model = "generic"
sample_rate_gsps = 1
[wiring]
"*" = { instrument = "awg" }
[gates.x]
target = "x"
for_each = "qubit"
duration_ns = 56
harmonics = 3
max_amplitude_mhz = 15
"""


def device_of(drives: list[datasets.Drive], anharmonicities_mhz: list[float]) -> dict:
    """The strength is that at which the lab's π pulse has an area of a quarter cycle."""
    device: dict = {"hamiltonian": "circuit", "qubits": {}, "lines": {}}
    for drive, anharmonicity in zip(drives, anharmonicities_mhz):
        qubit = {"frequency_ghz": drive.frequency_ghz, "anharmonicity_mhz": anharmonicity}
        area_ns = drive.turn(3.141592653589793).envelope(1).real.sum()
        device["qubits"][drive.qubit] = qubit
        device["lines"][drive.line] = {"drives": drive.qubit, "full_scale_mhz": 250 / area_ns}
    return device


def tergite(recording: datasets.Recording, data: Path, qubit: str) -> dict:
    """The prior is from spectroscopy and the first Rabi fit, before the steps that are fitted."""
    run = data / "tergite/run-2026-02-13"
    datasets.add_tergite(recording, run, qubit, "d")

    def settings(node: str) -> dict:
        return json.loads((run / node / f"{node}.json").read_text())[qubit]["data"]

    early, late = settings("ramsey_correction"), settings("motzoi_12_parameter")["clock_freqs"]
    drive = datasets.Drive(qubit, "d", early["clock_freqs"]["f01"] / 1e9, early["rxy"]["amp180"], 56)
    return device_of([drive], [(late["f12"] - late["f01"]) / 1e6])


def qibocal(recording: datasets.Recording, data: Path, step: str) -> dict:
    """The pulses are not stored, so they are taken to be Qibolab's usual ones.

    Those of JAZZ, whose qubits lie 40 MHz apart, are longer, so that they leave the neighbour alone.
    """
    duration_ns = 64 if step.startswith("jazz") else 40
    stored = json.loads((data / "qibocal" / step / "data.json").read_text())
    drives = {
        json.loads(name): datasets.Drive(f"q{i}", f"d{i}", hz / 1e9, 0.5, duration_ns, sigmas=5)
        for i, (name, hz) in enumerate(stored['"qubit_freqs"'].items())
    }
    datasets.add_qibocal(recording, data / "qibocal" / step, drives)

    anharmonicities = stored.get('"anharmonicity"', {"": -220e6}).values()
    device = device_of(list(drives.values()), [hz / 1e6 for hz in anharmonicities])
    if len(drives) == 2:
        device["couplings"] = [{"between": ["q0", "q1"], "strength_mhz": 4}]

        # JAZZ comes after each qubit's own calibration, and says little about that.
        errors = {f"qubits.q{i}.frequency_ghz": 2e-5 for i in (0, 1)}
        errors |= {f"lines.d{i}.full_scale_mhz": 0.1 for i in (0, 1)}
        device["uncertainty"] = {"errors": errors}
    return device


for name in sys.argv[3:]:
    recording, folder = datasets.Recording(), Path(sys.argv[2]) / name
    device = (tergite if name.startswith("q1") else qibocal)(recording, Path(sys.argv[1]), name)
    recording.write(folder / "round-1")
    (folder / "device.json").write_text(json.dumps(device))
    (folder / "job.toml").write_text(JOB)
