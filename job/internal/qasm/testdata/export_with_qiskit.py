"""Print, as JSON, circuits as Qiskit's exporters write them, each with Qiskit's own unitary."""

import json

from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

QUBITS = 3
BASES = [["rz", "sx", "x", "cz"], ["rz", "sx", "iswap"], ["rz", "sx", "x", "ecr"], ["u", "cx"]]


def circuits() -> list[QuantumCircuit]:
    made = []
    for gate in get_standard_gate_name_mapping().values():
        # OpenQASM 2 gets rccx without a definition, and no chip has it as a pulse.
        if isinstance(gate, Gate) and 0 < gate.num_qubits <= QUBITS and gate.name != "rccx":
            circuit = QuantumCircuit(QUBITS)
            bound = gate.base_class(*[0.3 + 0.7 * i for i in range(len(gate.params))])
            circuit.append(bound, [2, 0, 1][: gate.num_qubits])
            made.append(circuit)

    for seed, basis in enumerate(BASES):
        circuit = random_circuit(QUBITS, 4, max_operands=2, seed=seed)
        circuit.barrier()
        circuit.delay(48, 1)
        circuit.delay(16, 0)
        line = [[0, 1], [1, 0], [1, 2], [2, 1]]
        made.append(transpile(circuit, basis_gates=basis, seed_transpiler=1))
        made.append(transpile(circuit, basis_gates=basis, coupling_map=line, seed_transpiler=1))
    return made


cases = []
for circuit in circuits():
    matrix = Operator(circuit).reverse_qargs().data
    circuit.measure_all()
    for dumps in (qasm2.dumps, qasm3.dumps):
        cases.append({"source": dumps(circuit), "re": matrix.real.tolist(), "im": matrix.imag.tolist()})
print(json.dumps(cases))
