"""Load a gate's live pulse into a sequencer of Qblox's dummy cluster: to_qblox.py GATE

The job's model must be "qcm". For a real cluster, give its address in place of dummy_cfg.
"""

import json
import sys

from qblox_instruments import Cluster, ClusterType
from retune_client import Client

client, gate = Client(), sys.argv[1]
pulse = client.pulse(gate)
(name,) = pulse.result["files"]

cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM})
sequencer = cluster.module2.sequencer0
sequencer.sequence(json.loads(client.file(gate, name, pulse.revision)))
print("the sequencer holds", *sequencer.get_waveforms())
cluster.close()
