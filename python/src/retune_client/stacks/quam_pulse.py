"""A QUAM pulse of samples at any rate. States name this module, so it keeps its name."""

from typing import Any

import numpy as np
from quam.components.pulses import Pulse
from quam.core import quam_dataclass


@quam_dataclass
class SampledPulse(Pulse):  # type: ignore[misc, unused-ignore]
    """Like QUAM's WaveformPulse, but with a length in ns of its own, which a port at 2 GS/s needs."""

    waveform_I: list[float]
    waveform_Q: list[float] | None = None

    def waveform_function(self) -> Any:
        if self.waveform_Q is None:
            return np.array(self.waveform_I)
        return np.array(self.waveform_I) + 1j * np.array(self.waveform_Q)
