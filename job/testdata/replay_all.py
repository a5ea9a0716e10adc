"""Run a shared tool, replay.py or chip.py, on many gates in one process.

Arguments: the tool's file, then JOB OUT_DIR GATE CALIBRATION for each gate.
"""

import importlib
import json
import sys
from pathlib import Path

tool = Path(sys.argv[1])
sys.path.insert(0, str(tool.parent))
replay = importlib.import_module(tool.stem).replay

cases = zip(*[iter(sys.argv[2:])] * 4, strict=True)
print(json.dumps([replay(Path(job), Path(out), gate, Path(calibration)) for job, out, gate, calibration in cases]))
