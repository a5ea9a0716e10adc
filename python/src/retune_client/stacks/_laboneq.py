"""Zurich Instruments' LabOne Q."""

from collections.abc import Mapping
from typing import Any

from .._types import Pulse, RetuneError
from ._source import check_rate, lines_of

# LabOne Q modulates with exp(-i omega t), and retune with exp(+i omega t).
Q_SIGN = -1


def to_laboneq(pulse: Pulse, signals: Mapping[str, str | None] | None = None, sample_rate_gsps: float | None = None) -> Any:
    """A Section that plays a gate and then turns the oscillators by its virtual Z. Call it for each use.

    signals gives the experiment's signal for each line, which is by default the line's name. None there says that the
    experiment never drives that line, whose frame then does not matter. sample_rate_gsps is that of the signals; it is
    needed unless the job's model was a Zurich instrument.
    """
    from laboneq.dsl.experiment import Section, pulse_library

    gate = pulse.result["gate"]
    section: Any = Section(name=gate)
    for line in lines_of(pulse, Q_SIGN):
        signal = line.name if signals is None else signals.get(line.name, "")
        if signal == "" or (signal is None and line.drive):
            need = "plays" if line.drive else "has a virtual Z"
            raise RetuneError(f"gate {gate}: the line {line.name} {need}; add its signal to signals")
        if signal is None:
            continue

        if line.drive:
            if sample_rate_gsps is not None:
                check_rate(gate, line, sample_rate_gsps)
            elif line.drive.get("awg", {}).get("model") not in ("hdawg", "shfsg"):
                raise RetuneError(f'gate {gate}: set model = "shfsg" or "hdawg" in the job, or give sample_rate_gsps')

            samples = line.samples.real if line.flux else line.samples
            uid = f"{gate}_{line.name}_{line.drive['sha256'][:8]}"
            section.play(signal, pulse_library.sampled_pulse(samples, uid=uid))

        if line.virtual_z_rad:
            section.play(signal, None, increment_oscillator_phase=Q_SIGN * line.q_sign * line.virtual_z_rad)
    return section
