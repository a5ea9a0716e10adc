"""What the daemon answers."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

JSON = dict[str, Any]


class RetuneError(Exception):
    """The daemon refused a request, with an HTTP status, or could not be reached, with the status None."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Outcome:
    """What came of a calibration or an action. The status is "applied", or "held" if something waits for approval."""

    status: str
    calibration: int
    reasons: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    retuned: list[str] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    undelivered: dict[str, str] = field(default_factory=dict)
    reviews: list[int] = field(default_factory=list)
    """The ids of the held values, for approve and reject."""
    oscillators: list[JSON] = field(default_factory=list)
    """Those that the lab must now move, each with its line, lo_ghz and moved_from_ghz."""
    dropped_corrections: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        told = (f"{name}={value!r}" for name, value in vars(self).items() if value)
        return f"Outcome({', '.join(told)})"

    @property
    def ok(self) -> bool:
        """Whether it was applied and, if it was waited for, every gate has a fitting pulse on its instrument."""
        return self.status == "applied" and not self.failed and not self.undelivered


@dataclass(frozen=True)
class Event:
    """One thing that the daemon did or saw, and why."""

    id: int
    time: str
    kind: str
    message: str
    gate: str | None = None
    revision: int | None = None
    calibration: int | None = None
    infidelity: float | None = None


@dataclass(frozen=True)
class Difference:
    """One value of two calibrations or pulses. It is None on a side that lacks it."""

    key: str
    old: Any
    new: Any


@dataclass(frozen=True)
class Score:
    """A measurement of a candidate, lower for a better one, and its standard error."""

    score: float
    error: float = 0.0


@dataclass(frozen=True)
class Pulse:
    """One revision of a gate. result is the daemon's whole answer: result.json, the samples, and the gate's health."""

    result: JSON = field(repr=False)

    def __repr__(self) -> str:
        lines = ", ".join(f"{line} at {ghz:.9g} GHz" if ghz else line for line, ghz in self.carrier_ghz.items())
        return (
            f"<{type(self).__name__} {self._identity()} of {self.gate!r}: {self.window_ns:g} ns "
            f"on {lines}, infidelity {self.infidelity:.1e}>"
        )

    def _identity(self) -> str:
        return f"revision {self.revision}"

    def _by_line(self, key: str) -> dict[str, float]:
        return {drive["line"]: drive[key] for drive in self.result["drives"]}

    @property
    def gate(self) -> str:
        return str(self.result["gate"])

    @property
    def window_ns(self) -> float:
        return float(self.result["window_ns"])

    @property
    def carrier_ghz(self) -> dict[str, float]:
        """By line, the frequency that reaches the qubit; 0 on a flux line."""
        return self._by_line("carrier_ghz")

    @property
    def lo_ghz(self) -> dict[str, float]:
        """By line, the frequency to mix the samples with. They carry the rest of the carrier."""
        return self._by_line("lo_ghz")

    @property
    def delay_ns(self) -> dict[str, float]:
        """By line, the bulk delay, which the samples do not make up for."""
        return self._by_line("delay_ns")

    @property
    def waveforms(self) -> dict[tuple[str, int], str]:
        """By instrument and output, the names that the live pulse is stored under there."""
        current = self.result.get("current", {})
        stored = current.get("waveforms", []) if current.get("revision") == self.revision else []
        return {(w["instrument"], w["output"]): w["name"] for w in stored}

    @property
    def samples(self) -> dict[str, NDArray[np.complex128]]:
        """I + iQ over the gate's window, by line, in units of full scale: predistorted, quantized, not padded."""
        pairs = zip(self.result["drives"], self.result["samples"], strict=True)
        return {drive["line"]: np.array(s["i"]) + 1j * np.array(s["q"]) for drive, s in pairs}

    @property
    def sample_rate_gsps(self) -> dict[str, float]:
        """By line."""
        return self._by_line("sample_rate_gsps")

    @property
    def virtual_z_rad(self) -> dict[str, float]:
        """By qubit, the angle of diag(1, exp(i angle)) to apply after the pulse."""
        return dict(self.result["virtual_z_rad"])

    @property
    def infidelity(self) -> float:
        """As played under the calibration that it was made for, without decoherence."""
        return float(self.result["infidelity"])

    @property
    def revision(self) -> int:
        """It grows with each new pulse of the gate. A candidate has none, and gives 0."""
        return int(self.result.get("revision", 0))


class Candidate(Pulse):
    """A pulse that a tune-up wants scored."""

    @property
    def id(self) -> int:
        return int(self.result["id"])

    def _identity(self) -> str:
        return str(self.id)


Record = TypeVar("Record", Outcome, Event)


def record(kind: type[Record], body: JSON) -> Record:
    """Leaves out the keys that a newer daemon may add."""
    return kind(**{f.name: body[f.name] for f in fields(kind) if f.name in body})
