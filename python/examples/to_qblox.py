"""Load two of a gate's live pulse into the sequencers of Qblox's dummy cluster: to_qblox.py GATE

The job's model must be "qcm-rf". For a real cluster, give its address in place of dummy_cfg.
"""

import sys

from qblox_instruments import Cluster, ClusterType
from retune_client import Client
from retune_client.stacks import to_qblox

pulse = Client().pulse(sys.argv[1])
lo_hz = {drive["line"]: 1e9 * round(drive["lo_ghz"] - 0.1, 1) for drive in pulse.result["drives"]}

cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM_RF})
cluster.module2.disconnect_outputs()
for sequencer, (line, program) in zip(cluster.module2.sequencers, to_qblox([pulse, pulse], lo_hz).items()):
    program.load(sequencer)
    print(f"the sequencer of {line} holds", *sequencer.get_waveforms())
cluster.close()
