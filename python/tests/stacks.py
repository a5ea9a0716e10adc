"""What each stack's own package would play: by channel, the envelope with every turn of the frame in it."""

import ast
import json
import sys
import types
from collections import defaultdict
from typing import Any
from unittest import mock

import numpy as np

# A sequencer's oscillator makes a whole turn in each of its steps of 4 ns, so it does not matter when it starts.
NCO_HZ = 2.5e8


def from_qua(program, waveform_of):
    """Steps through a QUA program. waveform_of(element, operation) gives the samples of a play."""
    from qm import QuantumMachinesManager, generate_qua_script

    QuantumMachinesManager.set_capabilities_offline()
    (body,) = (node.body for node in ast.parse(generate_qua_script(program)).body if isinstance(node, ast.With))
    played, turns = defaultdict(list), defaultdict(float)
    start = 0  # of an element that has not been named yet

    def track(element):
        return played.setdefault(element, [0] * start)

    for call in (statement.value for statement in body):
        arguments = [ast.literal_eval(argument) for argument in call.args]
        match call.func.id, arguments:
            case "play", [operation, element]:
                track(element).extend(waveform_of(element, operation) * np.exp(2j * np.pi * turns[element]))
            case "frame_rotation_2pi", [angle, element]:
                turns[element] += angle
            case "wait", [cycles, element]:
                track(element).extend([0] * 4 * cycles)
            case "align", elements:
                end = max((len(track(element)) for element in elements or played), default=0)
                for element in elements or played:
                    played[element] += [0] * (end - len(played[element]))
                start = start if elements else end
            case other:
                raise AssertionError(other)
    return {element: np.array(samples) for element, samples in played.items()}


def from_qua_config(program, config):
    from qm import QuantumMachinesManager
    from qm.program._qua_config_schema import load_config

    QuantumMachinesManager.set_capabilities_offline()
    load_config(config)
    return from_qua(program, lambda element, operation: configured(config, element, operation))


def configured(config, element, operation):
    """The samples of an operation in a QUA configuration, in its own units."""
    pulse = config["pulses"][config["elements"][element]["operations"][operation]]
    parts = {part: np.array(config["waveforms"][name]["samples"]) for part, name in pulse["waveforms"].items()}
    samples = parts["single"] if "single" in parts else parts["I"] + 1j * parts["Q"]
    assert len(samples) == pulse["length"] >= 16 and len(samples) % 4 == 0
    return samples


def from_qibolab_on_qm(sequence):
    from qibolab import Pulse
    from qibolab._core.instruments.qm.config.pulses import operation, waveforms_from_pulse
    from qibolab._core.instruments.qm.program import ExecutionArguments, instructions
    from qm import qua

    volts = {operation(p): waveforms_from_pulse(p, 1, 0.5) for _, p in sequence if isinstance(p, Pulse)}
    with qua.program() as program:
        instructions.play(ExecutionArguments(sequence, {}, 0))
    return from_qua(program, lambda _, name: (np.array(volts[name]["I"].samples) + 1j * np.array(volts[name]["Q"].samples)) / 0.5)


def from_qibolab_on_qblox(sequence):
    from qibolab._core.execution_parameters import ExecutionParameters
    from qibolab._core.instruments.qblox.sequence.sequence import compile

    options = ExecutionParameters(nshots=1, relaxation_time=100)
    compiled = compile(sequence.align_to_delays().to_vzs().collect_vzs(), [], options, 1.0, merged_vzs=True)
    return from_q1asm(
        {
            channel: (json.loads(q1.model_dump_json()), {"mod_en_awg": "drive" in channel, "nco_freq": NCO_HZ})
            for channel, q1 in compiled.items()
        }
    )


def render_q1asm(programs):
    """Runs each line's sequence, with some settings, on q1simulator. Returns its outputs and its markers."""
    # The package imports Qt for a window that is not needed.
    sys.modules.setdefault("q1simulator.gui.program_browser", mock.Mock())
    from q1simulator import Q1Simulator

    module = Q1Simulator("qcm", sim_type="QCM")
    for sequencer, (sequence, settings) in zip(module.sequencers, programs.values()):
        for name, value in {"sync_en": True, "connect_out0": "I", "connect_out1": "Q"}.items():
            sequencer.set(name, value)
        for name in {"mod_en_awg", "nco_freq"} & set(settings):
            sequencer.set(name, settings[name])
        sequencer.sequence(sequence)
        sequencer.arm_sequencer()
    module.start_sequencer()

    outputs = {}
    for sequencer, line in zip(module.sequencers, programs):
        assert not sequencer.get_sequencer_status(timeout=1).err_flags
        outputs[line] = sequencer.get_output()
    return outputs


def from_q1asm(programs):
    """The rendered outputs, mixed down from each sequencer's oscillator."""
    played = {}
    for line, output in render_q1asm(programs).items():
        settings = programs[line][1]
        played[line] = np.trim_zeros(output["I"].data + 1j * output["Q"].data, "b") / 2.5
        if settings["mod_en_awg"]:
            times_s = 1e-9 * np.arange(len(played[line]))
            played[line] *= np.sqrt(2) * np.exp(-2j * np.pi * settings["nco_freq"] * times_s)
    return played


def from_laboneq(add_gates, lines):
    """Compiles for an SHFSG. Its simulator shows each wave in LabOne Q's own sign, and the instrument gets the other."""
    import laboneq.simple as lq

    setup = lq.DeviceSetup()
    setup.add_dataserver(host="127.0.0.1", port=8004)  # compiling does not connect
    setup.add_instruments(lq.SHFSG(uid="sg", address="dev12001", device_options="SHFSG8"))
    for n, line in enumerate(lines):
        setup.add_connections("sg", lq.create_connection(to_signal=f"chip/{line}", ports=f"SGCHANNELS/{2 * n}/OUTPUT"))

    signals = setup.logical_signal_groups["chip"].logical_signals
    for line in lines:
        oscillator = lq.Oscillator(frequency=1e8, modulation_type=lq.ModulationType.SOFTWARE)
        signals[line].calibration = lq.SignalCalibration(oscillator=oscillator, local_oscillator=lq.Oscillator(frequency=5e9))

    experiment = lq.Experiment(signals=list(lines))
    experiment.set_signal_map({line: signals[line] for line in lines})
    with experiment.acquire_loop_rt(count=1):
        add_gates(experiment)

    # The oscillator runs in the samples, so the sideband shows the sign: the tone must lie above the LO.
    simulator = lq.OutputSimulator(lq.compile_experiment(setup, experiment))
    played = {}
    for line in lines:
        snippet = simulator.get_snippet(signals[line].physical_channel, start=0, output_length=1e-6)
        played[line] = snippet.wave.conj() * np.exp(-2j * np.pi * 1e8 * snippet.time)
    return played


QICK_RATE_GSPS = 6.88128


def qick_board():
    """The description of a made-up board with two full-speed generators."""
    import qick

    clocks = {"fs": 1e3 * QICK_RATE_GSPS, "fs_mult": 28, "fs_div": 1, "f_fabric": 430.08, "interpolation": 1}
    generator = {"type": "axis_signal_gen_v6", "maxlen": 65536, "samps_per_clk": 16, "maxv": 32766, "maxv_scale": 1.0}
    oscillator = {"has_dds": True, "has_mixer": False, "b_dds": 32, "b_phase": 32, "f_dds": clocks["fs"], "fdds_div": 1}
    processor = {"type": "qick_processor", "revision": 27, "f_time": 430.08, "f_core": 200.0, "output_pins": []}
    sizes = {"pmem_size": 4096, "dmem_size": 16384, "wmem_size": 1024, "dreg_qty": 16, "call_depth": 255}
    return {
        "board": "ZCU216",
        "sw_version": qick.__version__,
        "refclk_freq": 245.76,
        "gens": [generator | clocks | oscillator | {"complex_env": True, "dac": f"0{n}", "tproc_ch": n} for n in range(2)],
        "readouts": [],
        "tprocs": [processor | sizes],
    }


def from_qick(program, generators):
    """Steps through the compiled instructions. Returns the envelopes, and each line's frequency in GHz."""
    played = {line: np.zeros(0, complex) for line in generators}
    lines = {channel: line for line, channel in generators.items()}
    frequencies, clock = {}, 0
    for instruction in program.prog_list:
        if instruction["CMD"] == "TIME" and instruction["C_OP"] == "inc_ref":
            clock += int(instruction["LIT"][1:])
        if instruction["CMD"] != "WPORT_WR":
            continue

        channel = int(instruction["DST"])
        wave = program.waves[int(instruction["ADDR"][1:])]
        memory = np.concatenate([envelope["data"] for envelope in program.envelopes[channel]["envs"].values()])
        codes = memory[16 * wave["env"] :][: 16 * wave["length"]] @ [1, 1j]
        samples = codes / 32766 * wave["gain"] / 32766 * np.exp(2j * np.pi * wave["phase"] / 2**32)

        line = lines[channel]
        start = 16 * (clock + int(instruction["TIME"][1:]))
        played[line] = np.concatenate([np.pad(played[line], (0, start - len(played[line]))), samples])
        frequencies[line] = wave["freq"] % 2**32 / 2**32 * QICK_RATE_GSPS
    return played, frequencies


def stand_in_for_classes(state):
    """Gives a QUAM state the classes that it names from packages of its lab's, each built on QUAM's own."""
    from quam.components import channels
    from quam.core import QuamComponent, QuamRoot, quam_dataclass

    keys = defaultdict(set)

    def collect(value):
        if isinstance(value, dict):
            keys[value.get("__class__", "quam.")] |= value.keys() - {"__class__"}
            for inner in value.values():
                collect(inner)

    collect(state)
    bases = {"XYDriveMW": channels.MWChannel, "ReadoutResonatorMW": channels.InOutMWChannel, "Quam": QuamRoot}
    bases |= {"FluxLine": channels.SingleChannel, "TunableCoupler": channels.SingleChannel}
    for path in (path for path in keys if not path.startswith("quam.")):
        module, _, name = path.rpartition(".")
        base = bases.get(name, QuamComponent)
        added = dict.fromkeys(sorted(keys[path] - getattr(base, "__dataclass_fields__", {}).keys()))
        if "anharmonicity" in added:
            added["anharmonicity"] = 2e8  # for the DRAG of a qubit that states none
        if issubclass(base, channels.MWChannel):
            added["intermediate_frequency"] = "#./inferred_intermediate_frequency"

        members = added | {"__annotations__": dict.fromkeys(added, Any), "__module__": module}
        if base is QuamComponent:
            members["name"] = property(lambda self: self.id)
        setattr(sys.modules.setdefault(module, types.ModuleType(module)), name, quam_dataclass(type(name, (base,), members)))
