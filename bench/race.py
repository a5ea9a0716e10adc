"""The time to an infidelity of 1e-4, of retune and of each peer: for the search alone, and with the replay."""

import json
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import ours
import peers
import replays
import searches
from circuit_problems import FluxPair, TransmonDrive
from harness import FOLDER, duration, edited, rounded, row, small, steady, table
from problems import KerrDrive, Problem, chip

GOAL = 1e-4
GATES = {
    "`fast` `sx_8`": partial(TransmonDrive, "fast", "sx_8"),
    "`coupler` `cz`": partial(FluxPair, "coupler", "cz"),
    "`direct` `x`": partial(KerrDrive, "direct", "x", excitations=3),
    "`direct` `xx`": partial(KerrDrive, "direct", "xx", excitations=4),
    "`cavity` `cnot`": partial(KerrDrive, "cavity", "cnot", excitations=3),
}
MISSED = "†"
OWN_JAX = "Our own JAX code"
PEERS = {
    "QuTiP": (peers.QuTiP, replays.with_qutip),
    "dynamiqs": (peers.Dynamiqs, replays.with_dynamiqs),
    OWN_JAX: (peers.OwnJAX, replays.with_own_jax),
}


@dataclass
class Time:
    program: str
    seconds: float
    # The program gave up, so it needs longer than this.
    unfinished: bool = False
    # Its pulse is above the goal on the full model.
    missed: bool = False

    def __str__(self) -> str:
        return "over " * self.unfinished + duration(self.seconds)

    def ratio_to(self, own: "Time") -> str:
        return "over " * self.unfinished + rounded(self.seconds / own.seconds) + MISSED * self.missed


@dataclass
class Run:
    """One program's way to one gate."""

    search: Time
    whole: Time


def solve(limit_s: float, only: str = "") -> None:
    """Prints every run's times, and then retune's ratios to the fastest."""
    titles = [title for title in GATES if any(text in title.replace("`", "") for text in only.split(","))]
    if not titles:
        raise SystemExit(f"no gate's name holds {only!r}; the gates are {', '.join(GATES).replace('`', '')}")

    table("Time to 1e-4", "Program", "Search", "Whole", "Its replay", "It reports", "True")
    races = {title: race(title, GATES[title](), limit_s) for title in titles}

    table("retune is so many times as fast", "Search against search", "Whole against whole", "Our whole against their search")
    for title, (own, others) in races.items():
        searching, whole = [run.search for run in others], [run.whole for run in others]
        row(title, ratios(own.search, searching), ratios(own.whole, whole), ratios(own.whole, searching))


def ratios(own: Time, others: list[Time]) -> str:
    """The ratio to the fastest of some times, and in brackets to the fastest of a published library."""
    if own.seconds == 0:
        return "the start needs no search"

    ranked = sorted(others, key=lambda time: time.seconds)
    library = next(time for time in ranked if time.program != OWN_JAX)
    return f"{ranked[0].ratio_to(own)} ({library.ratio_to(own)})"


def race(title: str, p: Problem, limit_s: float) -> tuple[Run, list[Run]]:
    """Prints one gate's rows, and returns retune's run and the peers'."""
    own, start, z_rad = run_retune(title, p)
    device = chip.Chip(p.job.parent / "device.toml", p.lines)

    @cache
    def true_infidelity(samples: bytes) -> float:
        """Peers that take the same steps end on the same pulse, which is replayed once."""
        p.export(np.frombuffer(samples, complex).reshape(p.slots, -1), FOLDER)
        return p.replayed(FOLDER)

    others = []
    for program, (kind, ladders) in PEERS.items():
        peer = kind(p)
        ways = {"as run": searches.usual(peer, z_rad, limit_s), "our method": searches.like_retune(peer, start, limit_s)}
        for way, search in ways.items():
            controls, cost, seconds = timed_search(search)
            if cost >= searches.GOAL:
                gave_up = Time(program, seconds, unfinished=True)
                others.append(Run(gave_up, gave_up))
                row("", f"{program}, {way}", gave_up, gave_up, "", f"{small(cost)} so far", "")
                continue

            samples = p.quantized(controls)
            true = true_infidelity((samples + 0).tobytes())  # adding 0 turns −0 into 0
            replay = replays.quickest(p, device, samples, true, ladders)

            missed = true > GOAL
            run = Run(Time(program, seconds, missed=missed), Time(program, seconds + replay.seconds, missed=missed))
            others.append(run)

            infidelities = small(replay.infidelity), small(true) + MISSED * missed
            row("", f"{program}, {way}", run.search, run.whole, replay.setting, *infidelities)
    return own, others


def run_retune(title: str, p: Problem) -> tuple[Run, np.ndarray, np.ndarray]:
    """Prints retune's row. It returns its run, the controls that it starts from, and the virtual Z of its answer."""
    job = edited(p.job.parent.name, f"[gates.{p.name}]", f"[gates.{p.name}]\ngoal_infidelity = {GOAL}")
    answer = ours.helper("solve", f"-until={searches.GOAL}", job, p.name, FOLDER)
    result = json.loads((FOLDER / p.name / "result.json").read_text())

    reported, true = result["infidelity"], p.replayed(FOLDER)
    if answer["search_seconds"] is None or true > GOAL or not p.agrees(reported, true):
        raise SystemExit(f"{title}: retune missed {GOAL}, or misreports: it says {small(reported)}, and has {small(true)}")

    run = Run(Time("retune", answer["search_seconds"]), Time("retune", answer["seconds"]))
    row(title, "**retune**", run.search, run.whole, "", small(reported), small(true))

    start = p.modulated(np.array(answer["start"]).view(complex)[..., 0].T / p.bound)
    return run, start, np.array([result["virtual_z_rad"][q] for q in p.qubits])


def timed_search(search: searches.Search) -> tuple[np.ndarray, float, float]:
    """The controls, the cost and the seconds."""
    outcomes = []
    seconds = steady(lambda: outcomes.append(search()))
    return *outcomes[0], seconds
