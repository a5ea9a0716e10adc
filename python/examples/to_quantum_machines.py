"""Add a gate's live pulse to a plain QUA configuration, and play it with its virtual Z: to_quantum_machines.py GATE

The job's model must be "opx" or "opx1000". On an instrument, pass config to open_qm and execute the program.
"""

import runpy
import sys
import tempfile
from pathlib import Path

from qm import QuantumMachinesManager, generate_qua_script, qua
from retune_client import Client

client, gate = Client(), sys.argv[1]
pulse = client.pulse(gate)

# This stands for the lab's own configuration. Its elements are named like the lines, or by the wiring's key channel.
config = {
    "controllers": {"con1": {"analog_outputs": {port: {"offset": 0.01} for port in range(1, 11)}}},
    "elements": {
        line: {"mixInputs": {"I": ("con1", 2 * n + 1), "Q": ("con1", 2 * n + 2)}, "intermediate_frequency": 1e8}
        for n, line in enumerate(pulse.result["stack"]["lines"])
    },
}

with tempfile.TemporaryDirectory() as folder:
    for name in pulse.result["files"] | pulse.result["stack"]["files"]:
        Path(folder, name).write_bytes(client.file(gate, name, pulse.revision))
    module = runpy.run_path(str(next(Path(folder).glob("*_qua.py"))))
    module["add_to"](config)

QuantumMachinesManager.set_capabilities_offline()
with qua.program() as program:
    module["play"]()
print(generate_qua_script(program, config))
