"""Run the shared replay tool on many gates in one process.

Arguments: the tool's folder, then JOB OUT_DIR GATE CALIBRATION for each gate.
"""

import json
import sys
from pathlib import Path

sys.path.insert(0, sys.argv[1])
from replay import replay

cases = zip(*[iter(sys.argv[2:])] * 4, strict=True)
print(json.dumps([replay(Path(job), Path(out), gate, Path(calibration)) for job, out, gate, calibration in cases]))
