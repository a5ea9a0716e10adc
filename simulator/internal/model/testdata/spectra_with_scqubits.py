"""Print, as JSON, what scqubits makes of three transmons, alone and coupled, and of a fluxonium."""

import json
from functools import reduce

import numpy as np
import scqubits

transmons = [scqubits.Transmon(EJ=ej, EC=ec, ng=0.25, ncut=40) for ej, ec in [(12.2, 0.196), (11.7, 0.188), (44.0, 0.087)]]
charges = [t.matrixelement_table("n_operator", evals_count=7).real for t in transmons]
charges = [n / abs(n[0, 1]) for n in charges]
fluxonium = scqubits.Fluxonium(EJ=5.57, EC=1.08, EL=0.64, flux=0.5, cutoff=150)


def levels(qubit):
    energies = qubit.eigenvals(evals_count=6)
    return list(energies - energies[0])


def elements(operator):
    table = abs(fluxonium.matrixelement_table(operator, evals_count=4))
    return [table[1, 2] / table[0, 1], table[0, 3] / table[0, 1]]


def on(operators):
    """The product of some transmons' operators, on all three."""
    return reduce(np.kron, [operators.get(i, np.eye(7)) for i in range(3)])


def coupled():
    """The dressed energies. scqubits' own HilbertSpace does not run beside the QuTiP that we pin."""
    h = sum(on({i: np.diag(t.eigenvals(evals_count=7))}) for i, t in enumerate(transmons))
    for a, b, strength_ghz in [(0, 2, 0.083), (1, 2, 0.080), (0, 1, 0.010)]:
        h = h + strength_ghz * on({a: charges[a], b: charges[b]})
    energies, vectors = np.linalg.eigh(h)
    nearest = {bits: abs(vectors[int(bits, 7)]).argmax() for bits in ["100", "010", "001", "110"]}
    return {bits: energies[i] - energies[0] for bits, i in nearest.items()}


spectra = {
    "transmons": [levels(t) for t in transmons],
    "ratio": [abs(n[1, 2]) for n in charges],
    "fluxonium": levels(fluxonium),
    "charge": elements("n_operator"),
    "flux": elements("phi_operator"),
    "coupled": coupled(),
}
print(json.dumps(spectra))
