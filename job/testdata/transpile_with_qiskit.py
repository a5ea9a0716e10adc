"""Print, as JSON, a random circuit that Qiskit has transpiled to SX and CZ and written both ways.

Given a folder, say instead how many of the circuits in it Qiskit finds to be the identity.
"""

import json
import sys
from pathlib import Path

import numpy as np
from qiskit import qasm2, qasm3, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

if len(sys.argv) > 1:
    circuits = [qasm3.loads(path.read_text()) for path in Path(sys.argv[1]).rglob("*.qasm")]
    operators = [Operator(c.remove_final_measurements(inplace=False)) for c in circuits]
    print(sum(o.equiv(np.eye(o.dim[0])) for o in operators), "of", len(circuits))
else:
    circuit = random_circuit(2, 5, seed=3)
    circuit.delay(48, 0)
    circuit.measure_all()
    played = transpile(circuit, basis_gates=["rz", "sx", "cz"], coupling_map=[[0, 1], [1, 0]], seed_transpiler=1)
    print(json.dumps([qasm2.dumps(played), qasm3.dumps(played)]))
