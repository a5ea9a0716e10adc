"""Load a gate's live pulse into a Tektronix AWG5208 through QCoDeS: to_qcodes.py GATE ADDRESS

"retune sim-awg" prints the address of a simulated one.
"""

import sys

import numpy as np
from qcodes.instrument_drivers.tektronix import TektronixAWG5208
from retune_client import Client

gate, address = sys.argv[1:]
pulse = Client().pulse(gate)
((line, samples),) = pulse.samples.items()
padded = np.pad(samples, (0, max(2400 - len(samples), 0)))

awg = TektronixAWG5208("awg", address, visalib="@py", terminator="\n")
awg.sample_rate(pulse.sample_rate_gsps[line] * 1e9)
for channel, part, values in [(awg.ch1, "i", padded.real), (awg.ch2, "q", padded.imag)]:
    name = f"{gate}_{pulse.revision}_{part}"
    # With an amplitude of 2, QCoDeS's volts are units of full scale.
    awg.sendWFMXFile(awg.makeWFMXFile(values, 2), name + ".wfmx")
    awg.loadWFMXFile(name + ".wfmx")
    channel.setWaveform(name)
print("output 1 plays", awg.ch1.assigned_asset())
awg.close()
