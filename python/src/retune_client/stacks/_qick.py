"""QICK, with version 2 of its tProcessor."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._types import Pulse, RetuneError
from ._source import Line, check_rate, lines_of

SHORTEST_CLOCKS = 3


class QickGates:
    """A program's gates. QICK has no frames, so this keeps each line's phase while the program is being written."""

    def __init__(self, program: Any, generators: Mapping[str, int]) -> None:
        self._program = program
        self._generators = generators
        self._gates: dict[str, list[Line]] = {}
        self._phases_rad: dict[str, float] = defaultdict(float)
        self._pulse_names: dict[tuple[str, str, float], str] = {}

    def _add(self, pulse: Pulse) -> None:
        gate = pulse.result["gate"]
        self._gates[gate] = lines_of(pulse, 1)
        for line in self._gates[gate]:
            if line.drive:
                self._add_envelope(gate, line)

    def _add_envelope(self, gate: str, line: Line) -> None:
        if line.name not in self._generators:
            raise RetuneError(f"gate {gate}: the line {line.name} plays; add its generator to generators")

        channel = self._generators[line.name]
        generator = self._program.soccfg["gens"][channel]
        if "maxlen" not in generator:
            raise RetuneError(f"gate {gate}: generator {channel} is multiplexed, and takes no envelope")
        if not generator["complex_env"] and line.samples.imag.any():
            raise RetuneError(f'gate {gate}: generator {channel} plays no Q; set quadratures = "i", and optimize again')

        step = generator["samps_per_clk"]
        check_rate(gate, line, generator["f_fabric"] * step / 1e3)
        codes = np.round(line.padded(step, SHORTEST_CLOCKS * step) * self._program.soccfg.get_maxv(channel))
        if self._program.envelopes[channel]["next_addr"] + len(codes) > generator["maxlen"]:
            raise RetuneError(f"gate {gate}: generator {channel} has no room left for its envelope; load fewer gates")
        self._program.add_envelope(channel, f"{gate}_{line.name}", idata=codes.real, qdata=codes.imag)

    def play(self, gate: str) -> None:
        """Play a gate once all that came before has ended, and carry its virtual Z into the later ones.

        The phases are fixed as the program is written, so a loop or a branch around this must not change them.
        """
        if gate not in self._gates:
            raise RetuneError(f"there is no gate {gate}; the gates are {', '.join(self._gates)}")

        self._program.delay_auto(0, ros=False)
        for line in self._gates[gate]:
            if line.drive:
                self._program.pulse(ch=self._generators[line.name], name=self._pulse(gate, line), t=0)
            self._phases_rad[line.name] += line.q_sign * line.virtual_z_rad

    def _pulse(self, gate: str, line: Line) -> str:
        degrees = math.degrees(self._phases_rad[line.name]) % 360
        key = (gate, line.name, degrees)
        if key not in self._pulse_names:
            self._pulse_names[key] = f"{gate}_{line.name}_{len(self._pulse_names)}"
            self._program.add_pulse(
                ch=self._generators[line.name],
                name=self._pulse_names[key],
                style="arb",
                envelope=f"{gate}_{line.name}",
                freq=1e3 * line.drive["lo_ghz"],
                phase=degrees,
                gain=1.0,
            )
        return self._pulse_names[key]


def to_qick(program: Any, pulses: Iterable[Pulse], generators: Mapping[str, int]) -> QickGates:
    """Add the envelopes of some gates to a QickProgramV2, as it initializes. generators gives each line's channel."""
    gates = QickGates(program, generators)
    for pulse in pulses:
        gates._add(pulse)
    return gates
