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
class Score:
    """A measurement of a candidate, lower for a better one, and its standard error."""

    score: float
    error: float = 0.0


@dataclass(frozen=True)
class Pulse:
    """One revision of a gate. result is the daemon's whole answer: result.json, the samples, and the gate's health."""

    result: JSON = field(repr=False)

    @property
    def samples(self) -> dict[str, NDArray[np.complex128]]:
        """I + iQ over the gate's window, by line, in units of full scale: predistorted, quantized, not padded."""
        pairs = zip(self.result["drives"], self.result["samples"], strict=True)
        return {drive["line"]: np.array(s["i"]) + 1j * np.array(s["q"]) for drive, s in pairs}

    @property
    def sample_rate_gsps(self) -> dict[str, float]:
        """By line."""
        return {drive["line"]: drive["sample_rate_gsps"] for drive in self.result["drives"]}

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


Record = TypeVar("Record", Outcome, Event)


def record(kind: type[Record], body: JSON) -> Record:
    """Leaves out the keys that a newer daemon may add."""
    return kind(**{f.name: body[f.name] for f in fields(kind) if f.name in body})
