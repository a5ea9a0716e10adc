"""Saves a LabOne Q QPU with a qubit for each pulse function, and prints each X pulse's area in ns.

Usage: play_with_laboneq.py FILE
"""

import json
import sys

import attrs
from laboneq import serializers
from laboneq.dsl.experiment import pulse_library
from laboneq.dsl.quantum import QPU, QuantumElement, QuantumOperations, QuantumParameters


@attrs.define(kw_only=True)
class Parameters(QuantumParameters):
    """Those of LabOne Q Applications' TunableTransmonQubit that a calibration needs."""

    resonance_frequency_ge: float = 5.1e9
    resonance_frequency_ef: float = 4.88e9
    ge_T1: float = 4e-5
    ge_drive_amplitude_pi: float = 0.4
    ge_drive_length: float = 41e-9
    ge_drive_pulse: dict = attrs.field(factory=dict)


@attrs.define
class Transmon(QuantumElement):
    PARAMETERS_TYPE = Parameters
    REQUIRED_SIGNALS = ("drive",)


class Operations(QuantumOperations):
    QUBIT_TYPES = Transmon


PULSES: list[dict] = [
    {"function": "drag", "beta": 0.01, "sigma": 0.21},
    {"function": "drag", "sigma": 0.5, "zero_boundaries": True},
    {"function": "gaussian"},
    {"function": "gaussian", "sigma": 0.6, "zero_boundaries": True},
    {"function": "cos2"},
    {"function": "const"},
]


def area_ns(qubit: Transmon) -> float:
    settings = dict(qubit.parameters.ge_drive_pulse)
    pulse = getattr(pulse_library, settings.pop("function"))(
        length=qubit.parameters.ge_drive_length,
        amplitude=qubit.parameters.ge_drive_amplitude_pi,
        **settings,
    )
    times, samples = pulse.generate_sampled_pulse()
    return float(samples.real.sum() * (times[1] - times[0]) * 1e9)


def main() -> None:
    qubits = [
        Transmon(uid=f"q{n}", signals={"drive": f"q{n}/drive"}, parameters=Parameters(ge_drive_pulse=pulse))
        for n, pulse in enumerate(PULSES)
    ]
    qpu = QPU(qubits, Operations())
    qpu.topology.add_edge("cz", "q0", "q1")
    serializers.save(qpu, sys.argv[1])
    json.dump({qubit.uid: area_ns(qubit) for qubit in qubits}, sys.stdout)


main()
