"""Saves QUAM states of every form of port, channel and pulse, and says what their configuration plays.

Usage: play_with_quam.py FOLDER [REAL_STATE ...]. Prints, for each state's folder, each qubit's channels.
"""

import importlib
import itertools
import json
import sys
import warnings
from collections.abc import Callable
from dataclasses import field, fields
from pathlib import Path
from typing import Any

import numpy as np
from quam.components import pulses
from quam.components.channels import IQChannel, MWChannel, SingleChannel
from quam.components.hardware import FrequencyConverter, LocalOscillator, Mixer
from quam.components.octave import Octave
from quam.components.ports import (
    FEMPortsContainer,
    LFFEMAnalogOutputPort,
    MWFEMAnalogOutputPort,
    OPXPlusAnalogOutputPort,
)
from quam.core import QuamComponent, QuamRoot, quam_dataclass

warnings.simplefilter("ignore")


# Labs derive their drives from QUAM's channels, with this one default changed.
@quam_dataclass
class XYDriveMW(MWChannel):
    intermediate_frequency: Any = "#./inferred_intermediate_frequency"


@quam_dataclass
class XYDriveIQ(IQChannel):
    intermediate_frequency: Any = "#./inferred_intermediate_frequency"


@quam_dataclass
class Transmon(QuamComponent):
    id: str
    xy: Any = None
    z: Any = None
    f_01: Any = None
    anharmonicity: Any = 2e8
    freq_vs_flux_01_quad_term: Any = -1e10

    @property
    def name(self) -> str:
        return self.id


@quam_dataclass
class Machine(QuamRoot):
    qubits: dict[str, Transmon] = field(default_factory=dict)
    octaves: dict[str, Octave] = field(default_factory=dict)
    ports: Any = None
    wiring: dict = field(default_factory=dict)


def microwave(**settings: Any) -> MWFEMAnalogOutputPort:
    return MWFEMAnalogOutputPort("con1", 1, 2, band=1, **settings)


def mixed(port: Callable[[int], Any], kind: type = XYDriveIQ, **settings: Any) -> IQChannel:
    converter = FrequencyConverter(local_oscillator=LocalOscillator(frequency=4.9e9), mixer=Mixer())
    return kind(opx_output_I=port(1), opx_output_Q=port(2), frequency_converter_up=converter, **settings)


def through_octave(machine: Machine) -> IQChannel:
    octave = machine.octaves["o"] = Octave(name="o")
    octave.initialize_frequency_converters()
    octave.RF_outputs[2].LO_frequency = 5.25e9
    octave.RF_outputs[2].channel = "#/qubits/q/xy"
    return XYDriveIQ(
        opx_output_I=("con1", 3),
        opx_output_Q=("con1", 4),
        frequency_converter_up="#/octaves/o/RF_outputs/2",
        intermediate_frequency=-7e7,
    )


def through_wiring(machine: Machine) -> MWChannel:
    machine.ports = FEMPortsContainer()
    machine.ports.get_mw_output("con1", 3, 4, create=True, upconverter_frequency=4.8e9)
    machine.wiring = {"q": {"xy": "#/ports/mw_outputs/con1/3/4"}}
    return XYDriveMW(opx_output="#/wiring/q/xy", RF_frequency="#../f_01")


def low_frequency(**settings: Any) -> Callable[[int], Any]:
    return lambda n: LFFEMAnalogOutputPort("con1", 2, n, **settings)


def upconverters() -> dict:
    return {1: {"frequency": 5e9}, 2: {"frequency": 5.4e9}}


ONE = {"upconverter_frequency": 5e9}
DRIVES: list[Callable[[Machine], Any]] = [
    lambda _: XYDriveMW(opx_output=microwave(**ONE), RF_frequency=5.1e9),
    lambda _: XYDriveMW(opx_output=microwave(**ONE), intermediate_frequency=-5e7),
    lambda _: XYDriveMW(opx_output=microwave(**ONE), RF_frequency=5.1e9, intermediate_frequency=1.6e8),
    lambda _: XYDriveMW(opx_output=microwave(**ONE), RF_frequency=5.1e9, LO_frequency=4.95e9),
    lambda _: XYDriveMW(opx_output=microwave(**ONE), RF_frequency=5.1e9, intermediate_frequency=0),
    lambda _: XYDriveMW(opx_output=microwave(**ONE), RF_frequency=5.1e9, intermediate_frequency=None),
    lambda _: XYDriveMW(opx_output=microwave(**ONE, sampling_rate=2e9), RF_frequency=5.1e9),
    lambda _: XYDriveMW(opx_output=microwave(upconverters=upconverters()), intermediate_frequency=5e7),
    lambda _: XYDriveMW(opx_output=microwave(upconverters=upconverters()), upconverter=2, intermediate_frequency=5e7),
    lambda _: MWChannel(opx_output=microwave(**ONE), RF_frequency=5.1e9),
    lambda _: MWChannel(opx_output=microwave(**ONE, full_scale_power_dbm=4), intermediate_frequency=2e7),
    through_wiring,
    through_octave,
    lambda _: mixed(lambda n: ("con1", n), RF_frequency=5.1e9),
    lambda _: mixed(lambda n: ("con1", 2, n), IQChannel, intermediate_frequency=8e7),
    lambda _: mixed(lambda n: OPXPlusAnalogOutputPort("con1", n), RF_frequency=5.1e9, LO_frequency=5e9),
    lambda _: mixed(low_frequency(), RF_frequency=4.8e9),
    lambda _: mixed(low_frequency(output_mode="amplified"), RF_frequency=4.8e9),
    lambda _: mixed(low_frequency(sampling_rate=2e9), intermediate_frequency=4e8),
]

TAPS = {"filter_fir_taps": [1.1, -0.2], "filter_iir_taps": [0.1]}
FLUXES: list[Callable[[], SingleChannel]] = [
    lambda: SingleChannel(opx_output=("con2", 5), **TAPS),
    lambda: SingleChannel(opx_output=("con2", 4, 5), **TAPS),
    lambda: SingleChannel(opx_output=OPXPlusAnalogOutputPort("con2", 5), **TAPS),
    lambda: SingleChannel(opx_output=OPXPlusAnalogOutputPort("con2", 5, feedforward_filter=[1.05, -0.05])),
    lambda: SingleChannel(opx_output=LFFEMAnalogOutputPort("con2", 4, 5, output_mode="amplified")),
    lambda: SingleChannel(opx_output=LFFEMAnalogOutputPort("con2", 4, 5, sampling_rate=2e9, feedforward_filter=[1.2, -0.2])),
]

DRAG = {"amplitude": 0.21, "length": 40, "alpha": -0.6, "anharmonicity": 2.1e8}
FLAT = {"amplitude": 0.1, "length": 40, "flat_length": 16, "axis_angle": 0.3}
PULSES: list[Callable[[], pulses.Pulse]] = [
    lambda: pulses.DragCosinePulse(axis_angle=0, **DRAG),
    lambda: pulses.DragCosinePulse(axis_angle=1.2, detuning=-4e6, **DRAG),
    lambda: pulses.DragGaussianPulse(axis_angle=0, sigma=9, **DRAG),
    lambda: pulses.DragGaussianPulse(axis_angle=3, sigma=9, subtracted=False, detuning=1e6, **DRAG),
    lambda: pulses.GaussianPulse(amplitude=-0.2, length=32, sigma=8),
    lambda: pulses.SquarePulse(amplitude=0.1, length=48, axis_angle=-1),
    lambda: pulses.FlatTopGaussianPulse(**FLAT),
    lambda: pulses.FlatTopCosinePulse(**FLAT),
    lambda: pulses.FlatTopTanhPulse(**FLAT),
    lambda: pulses.FlatTopBlackmanPulse(**FLAT),
    lambda: pulses.WaveformPulse(waveform_I=np.hanning(24).tolist(), waveform_Q=[0.01] * 24),
    lambda: pulses.WaveformPulse(waveform_I=(0.2 * np.hanning(24)).tolist()),
]


def port_of(config: dict, address: tuple) -> dict:
    unit = config["controllers"][address[0]]
    if len(address) == 3:
        unit = unit["fems"][address[1]]
    return unit["analog_outputs"][address[-1]]


def baseband_range(port: dict) -> float:
    return 2.5 if port.get("output_mode") == "amplified" else 0.5


def played_drive(config: dict, element: dict) -> dict:
    if "MWInput" in element:
        port = port_of(config, element["MWInput"]["port"])
        upconverter = port.get("upconverters", {}).get(element["MWInput"]["upconverter"], {})
        oscillator = port.get("upconverter_frequency") or upconverter["frequency"]
        full_scale = 1.0
    elif "RF_inputs" in element:
        octave, number = element["RF_inputs"]["port"]
        output = config["octaves"][octave]["RF_outputs"][number]
        port = port_of(config, output["I_connection"])
        oscillator = output["LO_frequency"]
        full_scale = baseband_range(port)
    else:
        port = port_of(config, element["mixInputs"]["I"])
        oscillator = element["mixInputs"]["lo_frequency"]
        full_scale = baseband_range(port)

    rate = port.get("sampling_rate", 1e9) / 1e9
    samples = {}
    for operation, name in element["operations"].items():
        pulse = config["pulses"][name]
        waves = [config["waveforms"][pulse["waveforms"][part]] for part in "IQ"]
        parts = [wave.get("samples") or [wave["sample"]] * round(rate * pulse["length"]) for wave in waves]
        samples[operation] = (np.transpose(parts) / full_scale).tolist()

    return {
        "FrequencyHz": oscillator + element.get("intermediate_frequency", 0),
        "LOHz": oscillator,
        "RateGSPS": rate,
        "Samples": samples,
    }


def played(machine: Machine) -> dict:
    config = machine.generate_config()
    qubits = {}
    for name, qubit in machine.qubits.items():
        port = port_of(config, config["elements"][qubit.z.name]["singleInput"]["port"])
        qubits[name] = {
            "Drive": played_drive(config, config["elements"][qubit.xy.name]),
            "Flux": {
                "Volts": baseband_range(port),
                "RateGSPS": port.get("sampling_rate", 1e9) / 1e9,
                "Feedforward": port.get("filter", {}).get("feedforward"),
                "Feedback": port.get("filter", {}).get("feedback"),
            },
        }
    return qubits


def made_up(folder: Path) -> dict:
    states = {}
    for n, (drive, defaults) in enumerate(itertools.product(DRIVES, [False, True])):
        machine = Machine()
        xy = drive(machine)
        xy.operations = {f"pulse{k}": make() for k, make in enumerate(PULSES)}
        if n == 0:  # QUAM cannot sample this one at 2 GS/s
            xy.operations["padded"] = pulses._FlatTopGaussianPulse(amplitude=0.1, flat_length=20, smoothing_length=10)
        xy.operations["x180"] = f"#./pulse{n % len(PULSES)}"
        machine.qubits["q"] = Transmon(id="q", xy=xy, z=FLUXES[n // 2 % len(FLUXES)](), f_01=4.93e9)

        path = folder / f"state{n}"
        machine.save(path, include_defaults=defaults)
        states[str(path)] = played(Machine.load(path))
    return states


def cut_to(kind: type, entry: dict) -> dict:
    """An entry as an object of one of our classes, without the keys that only the lab's has."""
    known = {f.name for f in fields(kind)}
    kept = {key: value for key, value in entry.items() if key in known}
    return {**kept, "__class__": f"{kind.__module__}.{kind.__name__}"}


def real(folder: Path) -> dict:
    """A lab's state, with our classes standing in for those that no public package has."""
    state: dict = {}
    for file in folder.glob("*.json"):
        state |= json.loads(file.read_text())

    for name, qubit in state["qubits"].items():
        qubit["xy"] = cut_to(XYDriveMW, qubit["xy"])
        qubit["z"] = cut_to(SingleChannel, qubit["z"])
        qubit["z"]["operations"] = {}
        qubit["anharmonicity"] = qubit.get("anharmonicity")
        if qubit["anharmonicity"] is None:
            qubit["xy"]["operations"] = {}  # DRAG needs one
        state["qubits"][name] = cut_to(Transmon, qubit)

    keys_as_numbers = json.loads(
        json.dumps(cut_to(Machine, state)),
        object_hook=lambda table: {int(key) if key.isdigit() else key: value for key, value in table.items()},
    )
    return played(Machine.load(keys_as_numbers, validate_type=False))


def main() -> None:
    states = made_up(Path(sys.argv[1]))
    for folder in sys.argv[2:]:
        states[folder] = real(Path(folder))
    json.dump(states, sys.stdout)


if __name__ == "__main__":
    # QUAM saves each class under its module's name, and cannot load those of a script.
    importlib.import_module(Path(__file__).stem).main()
