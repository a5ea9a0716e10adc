"""Where pulses come from, and what each of their lines hands to a stack."""

import hashlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._client import Client
from .._types import JSON, Pulse, RetuneError

Source = Client | str | os.PathLike[str]

# A virtual Z below this costs an infidelity of less than 1e-7.
NEGLIGIBLE_RAD = 7e-4
# A qubit does not drift this far from the oscillator that follows it.
WIDEST_OFFSET_GHZ = 1e-3


def pulses(source: Source) -> dict[str, Pulse]:
    """By gate: a daemon's live pulses, or those in the folder that retune optimize wrote."""
    if isinstance(source, Client):
        live = [gate["name"] for gate in source.status()["gates"] if gate.get("revision")]
        return {name: source.pulse(name) for name in live}

    folder = Path(source)
    results = [*folder.glob("result.json")] or sorted(folder.glob("*/result.json"))
    if not results:
        raise RetuneError(f"{folder} holds no gate; name the folder that retune optimize wrote")
    return {pulse.result["gate"]: pulse for pulse in map(_read, results)}


def _read(path: Path) -> Pulse:
    result = json.loads(path.read_bytes())
    result["samples"] = []
    for drive in result["drives"]:
        file = path.with_name(drive["file"])
        data = file.read_bytes()
        if hashlib.sha256(data).hexdigest() != drive["sha256"]:
            raise RetuneError(f"{file} does not match its checksum in result.json; optimize again")

        rows = np.loadtxt(data.decode().splitlines(), delimiter=",", skiprows=1, ndmin=2)[: drive.get("samples")]
        result["samples"].append({"i": rows[:, 1].tolist(), "q": rows[:, 2].tolist()})
    return Pulse(result)


@dataclass(frozen=True)
class Line:
    """What one line does in a gate. One that only turns its frame has no drive and no samples."""

    name: str
    drive: JSON
    flux: bool
    # The samples have the stack's sign of Q, which is q_sign times retune's.
    samples: NDArray[np.complex128]
    q_sign: int
    virtual_z_rad: float

    def padded(self, step: int, shortest: int = 0) -> NDArray[np.complex128]:
        length = math.ceil(max(len(self.samples), shortest) / step) * step
        return np.pad(self.samples, (0, length - len(self.samples)))


def lines_of(pulse: Pulse, default_q_sign: int) -> list[Line]:
    """The lines that play, and then those that only carry a virtual Z."""
    gate = pulse.result["gate"]
    if "stack" not in pulse.result:
        raise RetuneError(f"gate {gate}: its result is of an earlier release; optimize again")
    if pulse.result.get("up_to") == "local":
        raise RetuneError(f'gate {gate}: it needs rotations around it; set up_to = "z", and optimize again')

    drives = {drive["line"]: drive for drive in pulse.result["drives"]}
    wired = pulse.result["stack"]["lines"]
    all_samples = pulse.samples
    lines = []
    for name in dict.fromkeys([*drives, *wired]):
        drive = drives.get(name, {})
        if drive and abs(drive["lo_ghz"] - drive["carrier_ghz"]) > WIDEST_OFFSET_GHZ:
            raise RetuneError(
                f"gate {gate}: the samples of {name} carry an intermediate frequency, which the stack adds by itself; "
                "remove lo_ghz from the job's wiring, and optimize again"
            )

        q_sign = wired[name].get("q_sign", default_q_sign)
        samples = all_samples.get(name, np.zeros(0, complex))
        rad = math.remainder(pulse.virtual_z_rad.get(wired[name].get("frame_of"), 0.0), math.tau)
        if drive or abs(rad) > NEGLIGIBLE_RAD:
            handed = samples.conj() if q_sign < 0 else samples
            lines.append(Line(name, drive, wired[name].get("flux", False), handed, q_sign, rad))
    return lines


def check_rate(gate: str, line: Line, gsps: float) -> None:
    # A board states its clock to a few digits.
    if not math.isclose(line.drive["sample_rate_gsps"], gsps, rel_tol=1e-6):
        raise RetuneError(
            f"gate {gate}: the samples of {line.name} are for {line.drive['sample_rate_gsps']:g} GS/s; "
            f"set sample_rate_gsps = {gsps:.9g} in the job, and optimize again"
        )
