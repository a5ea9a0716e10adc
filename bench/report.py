"""Print the tables of docs/performance.md. bench/run installs what this needs."""

import argparse
import subprocess
import sys
import time

import against_peers
import go_benchmarks
import lattices
import learning
import ours
import race
import whole_runs
from harness import ROOT, show, update_docs


def program(name: str) -> None:
    """Runs a benchmark that prints its own tables."""
    show(subprocess.run([ours.BIN / name], cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout.rstrip())


SECTIONS = {
    "circuit": whole_runs.circuit,
    "lattice": lambda: lattices.lattice(options.sizes.split(","), options.pairs),
    "solve": lambda: race.solve(options.limit, options.gates),
    "gradient": against_peers.gradient,
    "kernels": lambda: program("kernels"),
    "kerr": whole_runs.kerr,
    "growth": whole_runs.growth,
    "memory": whole_runs.memory,
    "readers": whole_runs.readers,
    "sequences": whole_runs.sequences,
    "formats": go_benchmarks.formats,
    "reading": go_benchmarks.reading,
    "tuneup": go_benchmarks.tuneup,
    "learning": lambda: learning.learning(options.chips),
    "gains": lambda: program("gains"),
}

parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
parser.add_argument("--update", action="store_true", help="also put the tables into the docs")
parser.add_argument("--sizes", default="2x5,10x10,10x100", help="of the lattices, the largest last (default: %(default)s)")
parser.add_argument("--pairs", type=int, default=10**6, help="tune only so many of a lattice's CZ gates, and scale the time")
parser.add_argument("--limit", type=float, default=10, help="the seconds after which a peer gives up (default: %(default)s)")
parser.add_argument(
    "--gates", default="", help="run only the gates of solve whose names hold one of these texts, such as sx_8,cz"
)
parser.add_argument("--chips", type=int, default=30, help="the seeded chips of learning (default: %(default)s)")
options = parser.parse_intermixed_args()

if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"there is no section {', '.join(sorted(unknown))}; use {', '.join(SECTIONS)}")

if options.update and options.gates:
    parser.error("--update would drop the other gates from the docs; leave out --gates")

for section in options.sections or SECTIONS:
    began = time.perf_counter()
    SECTIONS[section]()
    if options.update:
        update_docs()
    print(f"\n{section} took {time.perf_counter() - began:.0f} s", file=sys.stderr, flush=True)
