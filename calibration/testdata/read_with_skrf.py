"""Print S21 (S11 of one port) of each Touchstone file as scikit-rf reads it, with repeated frequencies averaged."""

import json
import sys

import numpy as np
from skrf.io.touchstone import Touchstone

sweeps = {}
for path in sys.argv[1:]:
    hz, s = Touchstone(path).get_sparameter_arrays()
    gain = s[:, min(1, s.shape[1] - 1), 0]
    sweeps[path] = [[f, gain[hz == f].mean().real, gain[hz == f].mean().imag] for f in np.unique(hz)]
print(json.dumps(sweeps))
