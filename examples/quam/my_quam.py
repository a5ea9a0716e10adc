"""The classes that the state beside this file names. A lab has its own, usually from quam-builder."""

from dataclasses import field

from quam.components.channels import MWChannel, SingleChannel
from quam.components.ports import FEMPortsContainer
from quam.components.quantum_components import Qubit
from quam.core import QuamRoot, quam_dataclass


@quam_dataclass
class Transmon(Qubit):
    xy: MWChannel | None = None
    z: SingleChannel | None = None
    anharmonicity: float | None = None
    T1: float | None = None
    T2echo: float | None = None


@quam_dataclass
class Machine(QuamRoot):
    qubits: dict[str, Transmon] = field(default_factory=dict)
    active_qubit_names: list[str] = field(default_factory=list)
    ports: FEMPortsContainer | None = None
    wiring: dict = field(default_factory=dict)
