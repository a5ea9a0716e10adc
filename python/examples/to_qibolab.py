"""Make a loaded Qibolab platform play the daemon's live pulses: to_qibolab.py PLATFORM

A lab gets its platform, with its instruments, from qibolab.create_platform.
"""

import sys
from pathlib import Path

from qibolab import Platform
from retune_client import Client
from retune_client.stacks import patch_qibolab

platform = Platform.load(Path(sys.argv[1]), instruments={}, qubits={})
patch_qibolab(platform, Client())
for qubit, natives in platform.natives.single_qubit.items():
    print(f"RX of {qubit} is", natives.RX[0][1].envelope.kind)
