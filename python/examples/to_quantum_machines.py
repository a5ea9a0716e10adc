"""Make a QUA program that plays a gate's live pulse and its virtual Z: to_quantum_machines.py GATE

The job's model must be "opx". On an instrument, pass config to QuantumMachinesManager.open_qm and execute the program.
"""

import json
import math
import sys

from qm import QuantumMachinesManager, generate_qua_script, qua
from retune_client import Client

client, gate = Client(), sys.argv[1]
pulse = client.pulse(gate)
(name,) = pulse.result["files"]
config = json.loads(client.file(gate, name, pulse.revision))
((element, description),) = config["elements"].items()

QuantumMachinesManager.set_capabilities_offline()
with qua.program() as program:
    qua.play(*description["operations"], element)
    # Check the sign of this turn against your mixer's sideband.
    qua.frame_rotation_2pi(pulse.virtual_z_rad[pulse.result["qubits"][0]] / (2 * math.pi), element)
print(generate_qua_script(program, config))
