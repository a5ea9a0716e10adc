"""Saves Qibolab platforms of every form of channel and envelope, and says what Qibolab plays.

Usage: play_with_qibolab.py FOLDER [REAL_PLATFORM ...]. Prints, for each platform's folder, each qubit's channels.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from qibolab import ConfigKinds, Parameters
from qibolab._core.instruments.qm.controller import channel_max_voltage, channel_sampling_rate
from qibolab._core.pulses.modulation import rotate
from qibolab._core.serialize import ndarray_serialize
from qibolab.instruments.qm import QmConfigs

ConfigKinds.extend([QmConfigs])

ENVELOPES: list[dict] = [
    {"kind": "rectangular"},
    {"kind": "gaussian", "rel_sigma": 0.2},
    {"kind": "drag", "rel_sigma": 0.25, "beta": -0.7},
    {"kind": "gaussian_square", "risefall": 8, "sigma": 3},
    {"kind": "exponential", "tau": 0.8, "upsilon": 0.3},
    {"kind": "snz", "t_idling": 4, "b_amplitude": 0.3},
    {
        "kind": "custom",
        "i_": ndarray_serialize(np.hanning(40).astype(">f4")),
        "q_": ndarray_serialize(np.linspace(-0.1, 0.2, 40)),
    },
]

FILTERS = [{"kind": "exp", "amplitude": -0.1, "tau": 12}, {"kind": "fir", "coefficients": [1.02, -0.02]}]
FLUXES: list[dict] = [
    {"kind": "dc", "offset": 0.1},
    {"kind": "opx-output", "filters": FILTERS},
    {"kind": "opx-output", "filters": FILTERS, "output_mode": "amplified", "sampling_rate": 2e9},
]


def made_up(folder: Path, flux: dict, stem: str) -> Path:
    configs: dict[str, Any] = {}
    natives = {}
    for n, envelope in enumerate(ENVELOPES):
        drive = f"{stem}{n}/drive"
        configs[drive] = {"kind": "iq", "frequency": 5e9 + 1e8 * n}
        configs[f"{stem}{n}/flux"] = flux
        pulse = {
            "kind": "pulse",
            "duration": 40 + 0.6 * (n % 2),
            "amplitude": 0.3 - 0.5 * (n % 3 == 1),
            "relative_phase": 0.4 * n,
            "envelope": envelope,
        }
        events = [[drive, pulse], [drive, {"kind": "virtualz", "phase": 0.1}]]
        natives[str(n)] = {"RX90" if n == 2 else "RX": events}

    saved = {"configs": configs, "native_gates": {"single_qubit": natives}}
    measured = {"qubit": {"frequency_01": 5e9, "frequency_12": 4.8e9}}
    folder.mkdir()
    (folder / "parameters.json").write_text(Parameters.model_validate(saved).model_dump_json())
    (folder / "calibration.json").write_text(json.dumps({"single_qubits": dict.fromkeys(natives, measured)}))
    return folder


def played_flux(config: Any) -> dict:
    if config.kind != "opx-output":
        return {"RateGSPS": 1}

    run = config.filter("opx1000")
    return {
        "Volts": channel_max_voltage(config),
        "RateGSPS": channel_sampling_rate(config),
        "Feedforward": run["feedforward"],
        "Exponentials": run["exponential"],
    }


def played(folder: Path) -> dict:
    saved = json.loads((folder / "parameters.json").read_text())
    retired = ("bounds", "iq-mixer")  # kinds that only earlier versions have
    saved["configs"] = {name: c for name, c in saved["configs"].items() if c["kind"] not in retired}
    parameters = Parameters.model_validate(saved)
    qubits = {}
    for name, natives in parameters.native_gates.single_qubit.items():
        gate = "RX" if natives.RX else "RX90"
        channel, pulse = natives.ensure(gate)[0]
        samples = rotate(pulse.envelopes(1), pulse.relative_phase)
        qubits[str(name)] = {
            "Drive": {
                "FrequencyHz": parameters.configs[channel].frequency,
                "RateGSPS": 1,
                "Samples": {gate: samples.T.tolist()},
            },
            "Flux": played_flux(parameters.configs[channel.replace("drive", "flux")]),
        }
    return qubits


def main() -> None:
    folders = [made_up(Path(sys.argv[1]) / f"platform{n}", flux, "q" * n) for n, flux in enumerate(FLUXES)]
    folders += [Path(folder) for folder in sys.argv[2:]]
    json.dump({str(folder): played(folder) for folder in folders}, sys.stdout)


main()
