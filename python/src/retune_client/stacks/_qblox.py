"""Qblox's QCM and QCM-RF."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._types import JSON, Pulse, RetuneError
from ._source import Line, check_rate, lines_of

SHORTEST_NS = 4
FULL_GAIN = 32767
STEPS_PER_TURN = 10**9
MEMORY_SAMPLES = 16384


@dataclass(frozen=True)
class QbloxSequencer:
    """All that one sequencer needs: the argument of its sequence(), and its parameters."""

    sequence: JSON
    settings: JSON

    def load(self, sequencer: Any) -> None:
        """Set a sequencer of qblox-instruments up. This replaces its program and its waveforms."""
        for name, value in self.settings.items():
            sequencer.set(name, value)
        sequencer.sequence(self.sequence)


def to_qblox(circuit: Iterable[Pulse], lo_hz: Mapping[str, float] | None = None) -> dict[str, QbloxSequencer]:
    """By line, the sequencers that play some gates once, one after another, each with its virtual Z.

    lo_hz gives a line's local oscillator, from which its nco_freq follows. Without it that is left as it is.
    """
    steps = [(pulse.result["gate"], lines_of(pulse, 1)) for pulse in circuit]
    tracks: dict[str, _Track] = {}
    for gate, lines in steps:
        for line in lines:
            if line.drive:
                check_rate(gate, line, 1)
                tracks.setdefault(line.name, _Track(line))

    for gate, lines in steps:
        length_ns = max(len(line.padded(SHORTEST_NS)) for line in lines)
        by_name = {line.name: line for line in lines}
        for name, track in tracks.items():
            track.add(gate, by_name.get(name), length_ns)
    return {name: track.finished((lo_hz or {}).get(name)) for name, track in tracks.items()}


@dataclass
class _Track:
    """One sequencer's program as it grows."""

    first: Line
    waveforms: JSON = field(default_factory=dict)
    body: list[str] = field(default_factory=list)
    pending_rad: float = 0.0

    def add(self, gate: str, line: Line | None, length_ns: int) -> None:
        if line and line.drive:
            if line.drive["lo_ghz"] != self.first.drive["lo_ghz"]:
                raise RetuneError(f"gate {gate}: it needs another frequency on {line.name} than the gates before it")

            samples = line.padded(SHORTEST_NS)
            i = self._index(f"{gate}_{line.name}_i", samples.real.tolist())
            q = self._index(f"{gate}_{line.name}_q", samples.imag.tolist())
            self.body += [*self._turn(), f"play {i},{q},{length_ns}"]
        else:
            self.body.append(f"wait {length_ns}")

        if line:
            self.pending_rad += line.q_sign * line.virtual_z_rad

    def _index(self, name: str, data: list[float]) -> int:
        # Two revisions of one gate have one name.
        while name in self.waveforms and self.waveforms[name]["data"] != data:
            name += "_"
        return int(self.waveforms.setdefault(name, {"index": len(self.waveforms), "data": data})["index"])

    def _turn(self) -> list[str]:
        """A second set_ph_delta would replace one that has not been applied, so they are summed here."""
        steps = round(self.pending_rad / math.tau * STEPS_PER_TURN) % STEPS_PER_TURN
        self.pending_rad = 0.0
        return [f"set_ph_delta {steps}"] if steps else []

    def finished(self, lo_hz: float | None) -> QbloxSequencer:
        line = self.first
        if sum(len(waveform["data"]) for waveform in self.waveforms.values()) > MEMORY_SAMPLES:
            raise RetuneError(f"the gates on {line.name} are over the {MEMORY_SAMPLES} samples of a sequencer; use fewer")

        outputs = [output - 1 for output in line.drive["outputs"]]
        settings: JSON = {"sync_en": True, "mod_en_awg": not line.flux}
        head = [f"wait_sync {SHORTEST_NS}"]
        if line.drive.get("awg", {}).get("model") == "qcm-rf":
            # The first two marker bits are the switches of the RF outputs.
            settings[f"connect_out{outputs[0] // 2}"] = "IQ"
            head.append(f"set_mrk {1 << outputs[0] // 2}")
        else:
            settings |= {f"connect_out{output}": path for output, path in zip(outputs, "IQ")}
        if lo_hz is not None:
            # Where Q is mirrored, so is the sideband.
            settings["nco_freq"] = line.q_sign * (1e9 * line.drive["lo_ghz"] - lo_hz)

        head += ["reset_ph", f"set_awg_gain {FULL_GAIN},{FULL_GAIN}", f"upd_param {SHORTEST_NS}"]
        tail = [*self._turn(), f"upd_param {SHORTEST_NS}", "stop"]
        program = "".join(instruction + "\n" for instruction in [*head, *self.body, *tail])
        return QbloxSequencer({"waveforms": self.waveforms, "weights": {}, "acquisitions": {}, "program": program}, settings)
