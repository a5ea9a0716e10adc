"""Compile a LabOne Q experiment that plays a gate's live pulse twice on an SHFSG: to_labone.py GATE

The job's model must be "shfsg". On an instrument, run the experiment in a Session.
"""

import sys

import laboneq.simple as lq
from retune_client import Client
from retune_client.stacks import to_laboneq

pulse = Client().pulse(sys.argv[1])
(drive,) = pulse.result["drives"]

setup = lq.DeviceSetup()
setup.add_dataserver(host="127.0.0.1", port=8004)  # compiling does not connect
setup.add_instruments(lq.SHFSG(uid="sg", address="dev12001", device_options="SHFSG8"))
setup.add_connections("sg", lq.create_connection(to_signal="qubit/drive", ports="SGCHANNELS/0/OUTPUT"))
signal = setup.logical_signal_groups["qubit"].logical_signals["drive"]
signal.calibration = lq.SignalCalibration(
    local_oscillator=lq.Oscillator(frequency=4.6e9),
    oscillator=lq.Oscillator(frequency=1e9 * drive["lo_ghz"] - 4.6e9, modulation_type=lq.ModulationType.HARDWARE),
)

# The experiment never drives the spectators, so their frames do not matter.
signals = dict.fromkeys(pulse.result["stack"]["lines"]) | {drive["line"]: "drive"}
experiment = lq.Experiment(signals=["drive"])
experiment.set_signal_map({"drive": signal})
with experiment.acquire_loop_rt(count=1000):
    experiment.add(to_laboneq(pulse, signals))
    experiment.add(to_laboneq(pulse, signals))
print("compiled", len(lq.compile_experiment(setup, experiment).scheduled_experiment.artifacts.waves), "waves")
