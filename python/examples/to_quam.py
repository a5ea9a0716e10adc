"""Make a loaded QUAM machine play the daemon's live pulses: to_quam.py STATE

The classes that the state names must be importable, as examples/quam/my_quam.py is with that folder on PYTHONPATH.
"""

import sys

from quam.core import QuamRoot
from retune_client import Client
from retune_client.stacks import patch_quam

machine = QuamRoot.load(sys.argv[1])
patch_quam(machine, Client())
print("the configuration holds", *(name for name in machine.generate_config()["pulses"] if "_retune" in name))
