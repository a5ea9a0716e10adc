"""Print what lab.py's chip gives, without noise: populations.py TOOLS CALIBRATION PLAN INDICES"""

import importlib
import json
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, sys.argv[1])
lab = importlib.import_module("lab")

plan = json.loads(Path(sys.argv[3]).read_text())
chip = lab.Chip(Path(sys.argv[2]), list(plan["lines"]))
excited = []
for index in json.loads(sys.argv[4]):
    experiment = plan["experiments"][index]
    shares = lab.populations(chip, plan, experiment)
    for qubit in experiment["measure"]:
        excited.append(shares[chip.states[:, list(chip.given).index(qubit)] > 0].sum())
print(json.dumps(excited))
