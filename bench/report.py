"""Print the tables of docs/performance.md. bench/run installs what this needs."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import circuits
import numpy as np
import ours
import peers
from problems import ROOT, SHARED, Problem

ROUNDS = 5
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
SIXTEEN, NO_Z = Problem("direct", "x", slots=148), np.zeros(2)
CONTROLS = SIXTEEN.first_guess() + 0.2 * np.random.default_rng(0).uniform(-1, 1, (148, 2))
GRAPE = peers.qtrl_gradient(SIXTEEN, NO_Z)


def timed(work, calls=1):
    seconds = []
    for _ in range(calls):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return median(seconds)


def unit():
    return timed(lambda: GRAPE(CONTROLS), 7)


def interleaved(measures, rounds=ROUNDS):
    """The median of each of some measures, taken in turn."""
    taken = [[measure() for measure in measures] for _ in range(rounds)]
    return [median(column) for column in zip(*taken)]


def table(*header):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def ms(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def our_gradient(substeps, seconds=0.1):
    p, target = SIXTEEN, SIXTEEN.target(NO_Z)
    problem = {"energies_ghz": p.energies, "lowering": p.lowering[0], "target_re": target.real, "target_im": target.imag}
    problem |= {"i_ghz": CONTROLS[:, 0] * p.bound_ghz, "q_ghz": CONTROLS[:, 1] * p.bound_ghz}
    problem = {key: value.tolist() for key, value in problem.items()}
    problem |= {"columns": p.columns, "slot_ns": p.slot_ns, "substeps": substeps, "seconds": seconds}
    r = ours.helper("gradient", feed=json.dumps(problem))
    return r["cost"], np.column_stack([r["gradient_i"], r["gradient_q"]]) * p.bound_ghz, r


def gradient():
    """Each method runs at the lowest order that agrees with QuTiP's exact propagators to within a limit."""
    cost, slope = GRAPE(CONTROLS)

    def miss(answer):
        return max(abs(answer[0] - cost), abs(answer[1] - slope).max())

    table("One cost and gradient", "Off QuTiP's by", "Time", "Units", "Times retune's", "Compiling")
    for limit in (1e-6, 1e-9):
        substeps = next(n for n in range(1, 99) if miss(our_gradient(n, 0)) < limit)
        rivals = {}
        for scheme in ("states", "matrices"):
            built = (peers.jax_gradient(SIXTEEN, NO_Z, scheme, order) for order in range(8, 30))
            rivals[scheme] = next(rival for rival in built if miss(rival[0](CONTROLS)) < limit)
        measures = [lambda f=f: timed(lambda: f(CONTROLS), 20) for f, _ in rivals.values()]
        own, one, *theirs = interleaved([lambda n=substeps: our_gradient(n)[2]["seconds_per_call"], unit, *measures])
        answer = our_gradient(substeps)
        peak = answer[2]["peak_flops_per_second"]
        share = answer[2]["flops_per_call"] / own / peak
        name = f"retune, {substeps} step(s) a slot, {answer[2]['kernel']}, {share:.0%} of {peak / 1e9:.0f} GFLOP/s"
        row(name, f"{miss(answer):.0e}", ms(own), f"1/{one / own:.0f}", 1, "")
        for (scheme, (evaluate, compiling)), seconds in zip(rivals.items(), theirs):
            row(
                f"JAX, {scheme}",
                f"{miss(evaluate(CONTROLS)):.0e}",
                ms(seconds),
                f"1/{one / seconds:.1f}",
                f"{seconds / own:.0f}",
                ms(compiling),
            )
        row("QuTiP GRAPE", "", ms(one), 1, f"{one / own:.0f}", "")
    c3 = peers.c3_gradient(SIXTEEN, NO_Z, CONTROLS, FOLDER)
    seconds = c3["seconds"]
    row(
        "C3",
        f"{miss((c3['cost'], c3['slope'])):.0e}",
        ms(seconds),
        f"{seconds / one:.1f}",
        f"{seconds / own:.0f}",
        ms(c3["compiling"]),
    )


def edited(case, old, new):
    """A copy of a shared job with some text replaced."""
    source = SHARED / "cases" / case
    text = (source / "job.toml").read_text().replace('calibration = "', f'calibration = "{source}/')
    assert old in text
    path = Path(tempfile.mkdtemp(dir=FOLDER), "job.toml")
    path.write_text(text.replace(old, new))
    return path


def solve():
    table("Time to 1e-4", "Solver", "Time", "Replayed", "Times retune's", "Times its search", "Compiling")
    for case, gate, excitations in [("direct", "x", 3), ("direct", "xx", 4), ("cavity", "cnot", 3)]:
        p, job = Problem(case, gate, excitations), edited(case, f"[gates.{gate}]", f"[gates.{gate}]\ngoal_infidelity = 1e-4")
        ours.helper("solve", job, gate, FOLDER)
        replayed, found = p.replayed(FOLDER), json.loads((FOLDER / gate / "result.json").read_text())["virtual_z_rad"]
        z_rad = np.array([found[q] for q in p.order])
        in_jax, compiling = peers.jax_solver(p, z_rad)
        solvers = {"JAX": in_jax, "qutip-qtrl": peers.qtrl_solver(p, z_rad), "qutip-qoc": peers.qoc_solver(p, z_rad)}
        judged = [p.judge(solver(), FOLDER) for solver in solvers.values()]
        measures = [lambda solver=solver: timed(solver) for solver in solvers.values()]
        own = [
            lambda key=key, job=job, gate=gate: ours.helper("solve", job, gate, FOLDER)[key]
            for key in ("seconds", "search_seconds")
        ]
        whole, search, *theirs = interleaved(own + measures, 3)
        row(f"`{case}` `{gate}`", "retune", f"{ms(whole)} (search {ms(search)})", f"{replayed:.1e}", "", "", "")
        for name, seconds, infidelity in zip(solvers, theirs, judged):
            ratios = f"{seconds / whole:.0f}", f"{seconds / search:.0f}"
            row("", name, ms(seconds), f"{infidelity:.1e}", *ratios, ms(compiling) if name == "JAX" else "")


def in_units(name, measure, rounds=ROUNDS):
    seconds, one = interleaved([measure, unit], rounds)
    row(name, ms(seconds), f"{seconds / one:.2g}" if seconds < 10 * one else f"{seconds / one:.0f}")


def process():
    table("Work", "Time", "Units")
    in_units(
        "`retune optimize` on `direct` `x`, cold", lambda: ours.optimize(SHARED / "cases/direct/job.toml", "--gate", "x")[0], 15
    )
    with ours.daemon(SHARED / "cases/line/job.toml") as (_, request, _):
        drifts = iter([1, 0] * 99)

        def patch():
            drift = next(drifts)
            body = {
                "qubits": {"q2": {"frequency_ghz": 4.67 + 1e-4 * drift}},
                "lines": {"d2": {"full_scale_mhz": 60 + 0.6 * drift}},
            }
            seconds, outcome = request("PATCH", json.dumps(body))
            assert outcome["retuned"] == ["x"]
            return seconds

        in_units("`PATCH` on `line`, stored and published", patch, 31)
    table("Case", "Peak memory")
    for job in sorted(SHARED.glob("cases/*/job.toml")):
        row(f"`{job.parent.name}`", f"{ours.optimize(job)[1]:.0f} MB")


def chip():
    def hanoi(date):
        files = [SHARED / f"data/ibm/hanoi/{date}/{kind}_hanoi.json" for kind in ("props", "conf")]
        return subprocess.run([ours.BIN / "retune", "import", "ibm", *files], capture_output=True, text=True, check=True).stdout

    job, later, puts = ours.chip_job(FOLDER, hanoi("2024-04-16")), hanoi("2024-05-27"), []

    def start():
        with ours.daemon(job) as (seconds, request, _):
            puts.append(request("PUT", later))
            return seconds

    table("Work", "Time", "Units")
    in_units("Hanoi, from start to ready", start)
    in_units(f"Hanoi, after the `PUT` ({len(puts[0][1]['retuned'])} gates re-tuned)", lambda: puts.pop()[0])


def growth():
    table("Lattice", "Cores", "Time", "Peak memory")
    for rows, columns, neighbours, cores in [(10, 10, 3, 2), (10, 10, 3, 1), (10, 100, 3, 2), (10, 100, 3, 1), (10, 10, 4, 2)]:
        seconds, megabytes = ours.optimize(ours.chip_job(FOLDER, ours.lattice(rows, columns, neighbours)), cores=cores)
        row(
            f"{rows * columns} qubits with {neighbours} neighbours ({3 ** (neighbours + 1)} states)",
            cores,
            ms(seconds),
            f"{megabytes:.0f} MB",
        )
    table("One iteration", "Time", "Ratio")
    anything = "\nmax_infidelity = 1\nstarts = 1\ngoal_infidelity = 1e-12"
    for names, jobs in {
        ("`direct` `x`, 50 ns", "500 ns"): [
            edited("direct", "duration_ns = 50", f"duration_ns = {ns}{anything}") for ns in (50, 500)
        ],
        ("`robust` `x` without its range", "with it: 5 devices"): [
            edited("robust", "\nrobust =", anything + key) for key in ("\n#", "\nrobust =")
        ],
    }.items():
        seconds = interleaved([lambda job=job: ours.helper("solve", job, "x", FOLDER)["iteration_seconds"] for job in jobs])
        for name, own in zip(names, seconds):
            row(name, ms(own), f"{own / seconds[0]:.1f}")


def daemon():
    with ours.daemon(SHARED / "cases/line/job.toml") as (_, _, url):
        r = ours.helper("readers", url)
    table("50 readers, 99th percentile", "Idle", "During re-tunes", "Ratio")
    row(f"{r['reads']} reads over {r['retunes']} re-tunes", ms(r["idle"]), ms(r["busy"]), f"{r['busy'] / r['idle']:.1f}")


def formats():
    own = ours.go_benchmarks("./awg", "Encode", "0.5s")
    command = [ROOT / ".cache/judges/bin/python", ROOT / "bench/formats.py"]
    table("A million samples", "retune", "Memory over output", "Python writer", "Its time", "Times retune's")
    for name, (who, seconds) in json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout).items():
        figures = next(figures for key, figures in own.items() if key.startswith(name + "/"))
        ratio = seconds * 1e9 / figures["ns/op"]
        row(
            f"`{name}`",
            ms(figures["ns/op"] / 1e9),
            f"{figures['B/op'] / figures['output-B']:.1f}",
            who,
            ms(seconds),
            f"{ratio:.1f}",
        )


def reading():
    table("File and points", "Time", "Memory allocated")
    for name, figures in ours.go_benchmarks("./calibration", "Read", "3x").items():
        row(name.removeprefix("a.").replace("/", ", "), ms(figures["ns/op"] / 1e9), f"{figures['B/op'] / 1e6:.3g} MB")


def tuneup():
    table("Search", "Candidates", "Seeds of 10 with a tenfold fall", "Median fall", "Least fall")
    for name, figures in ours.go_benchmarks("./internal/tuneup", "Search", "1x").items():
        row(name, *(f"{figures[key]:.3g}" for key in ("candidates", "seeds-tenfold", "median-gain", "least-gain")))


def sequences():
    def measure(title, job, qubits, depth, status=0):
        source, gates = circuits.circuit(FOLDER / "c.qasm", qubits, depth), job.parent / "gates"
        if not gates.exists():
            subprocess.run([ours.BIN / "retune", "optimize", job, "--out", gates], capture_output=True, check=True)
        seconds, megabytes = ours.process("sequence", job, "--qasm", source, "--from", gates, status=status)
        row(title, ms(seconds), f"{seconds / unit():.0f}", f"{megabytes:.0f} MB")

    table("Compiled, simulated and written", "Time", "Units", "Peak memory")
    for hamiltonian in ("kerr", "circuit"):
        job = circuits.one_qubit(FOLDER / hamiltonian, hamiltonian)
        for gates in (1_000, 10_000, 100_000):
            measure(f"{gates:,} gates on one qubit, `{hamiltonian}`", job, 1, gates)
    measure("400,000 gates, refused", job, 1, 400_000, status=1)
    measure("27 qubits, depth 100, estimated", circuits.chain(FOLDER / "chain", 27), 27, 100)


SECTIONS = {f.__name__: f for f in (gradient, solve, process, chip, growth, daemon, formats, reading, tuneup, sequences)}
for section in sys.argv[1:] or SECTIONS:
    SECTIONS[section]()
