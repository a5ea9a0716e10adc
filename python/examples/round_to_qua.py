"""Turn a round into QUA programs for an OPX+: python round_to_qua.py ROUND_DIR

It prints the first program's script, which needs no instrument. With one, run each program under
its configuration, and hand each stream's shots to write_counts. The job's instrument must play at
1 GS/s. lab_config stands for the lab's own configuration: an element for each line, at the round's
oscillator and with no intermediate frequency, and a resonator for each qubit.
"""

import copy
import sys
from collections.abc import Iterator
from typing import Any

from qm import generate_qua_script, qua
from retune_client import Round

FULL_SCALE_V = 0.5
BLOCK = 16  # samples: the shortest pulse and the shortest wait
MEMORY = 60_000  # samples of waveforms that one program may hold
RESET_NS = 500_000
THRESHOLD = 0.0


def lab_config(round: Round) -> dict[str, Any]:
    qubits = sorted({qubit for e in round.experiments for qubit in e["measure"]})
    ports = iter(range(1, 11))
    elements: dict[str, Any] = {}
    for name, line in round.lines.items():
        if "lo_ghz" in line:
            pair = {"I": ("con1", next(ports)), "Q": ("con1", next(ports))}
            mixed = {"mixInputs": {**pair, "lo_frequency": 1e9 * line["lo_ghz"]}}
            elements[name] = {**mixed, "intermediate_frequency": 0, "operations": {}}
        else:
            elements[name] = {"singleInput": {"port": ("con1", next(ports))}, "operations": {}}

    feedline = ("con1", next(ports))
    for number, qubit in enumerate(qubits, 1):
        elements[f"{qubit}_resonator"] = {
            "singleInput": {"port": feedline},
            "intermediate_frequency": 50e6 * number,
            "outputs": {"out1": ("con1", 1)},
            "time_of_flight": 200,
            "smearing": 0,
            "operations": {"readout": "readout"},
        }

    readout = {
        "operation": "measurement",
        "length": 1000,
        "waveforms": {"single": "readout"},
        "integration_weights": {"cos": "cos"},
    }
    controller = {
        "analog_outputs": {port: {"offset": 0} for port in range(1, 11)},
        "analog_inputs": {1: {"offset": 0}},
    }
    return {
        "controllers": {"con1": controller},
        "elements": elements,
        "pulses": {"readout": readout},
        "waveforms": {"readout": {"type": "constant", "sample": 0.05}},
        "integration_weights": {"cos": {"cosine": [(1.0, 1000)], "sine": [(0.0, 1000)]}},
    }


def add_operation(config: dict[str, Any], line: str, samples: Any) -> str:
    name = f"burst{len(config['pulses'])}"
    mixed = "mixInputs" in config["elements"][line]
    parts = {"I": samples.real, "Q": samples.imag} if mixed else {"single": samples.real}
    for part, values in parts.items():
        volts = (FULL_SCALE_V * values).tolist()
        config["waveforms"][name + part] = {"type": "arbitrary", "samples": volts}

    waveforms = {part: name + part for part in parts}
    config["pulses"][name] = {"operation": "control", "length": len(samples), "waveforms": waveforms}
    config["elements"][line]["operations"][name] = name
    return name


def write_program(round: Round, experiments: list[Any], config: dict[str, Any]) -> Any:
    """Each stream is named EXPERIMENT:QUBIT, and holds the state of every shot."""
    with qua.program() as program:
        shot, signal = qua.declare(int), qua.declare(qua.fixed)
        streams = {}
        for experiment in experiments:
            with qua.for_(shot, 0, shot < experiment["shots"], shot + 1):
                qua.wait(RESET_NS // 4)
                qua.align()
                for line, bursts in round.bursts(experiment, BLOCK).items():
                    now = 0
                    for start, samples in bursts:
                        if start > now:
                            qua.wait((start - now) // 4, line)
                        qua.play(add_operation(config, line, samples), line)
                        now = start + len(samples)

                for qubit in experiment["measure"]:
                    resonator = f"{qubit}_resonator"
                    qua.wait(round.padded_length(experiment, BLOCK) // 4, resonator)
                    qua.measure("readout", resonator, qua.demod.full("cos", signal))
                    stream = streams[f"{experiment['id']}:{qubit}"] = qua.declare_output_stream()
                    state = qua.declare(bool)
                    qua.assign(state, signal > THRESHOLD)
                    qua.save(state, stream)

        with qua.stream_processing():
            for name, stream in streams.items():
                stream.save_all(name)
    return program


def batches(round: Round) -> Iterator[list[Any]]:
    """The experiments, in lists whose waveforms fit the memory."""
    batch: list[Any] = []
    used = 0
    for experiment in round.experiments:
        lines = round.bursts(experiment, BLOCK).values()
        size = sum(2 * len(samples) for bursts in lines for _, samples in bursts)
        if batch and used + size > MEMORY:
            yield batch
            batch, used = [], 0
        batch.append(experiment)
        used += size
    yield batch


def programs(round: Round, base: dict[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    if any(line["sample_rate_gsps"] != 1 for line in round.lines.values()):
        raise SystemExit("an OPX+ plays at 1 GS/s; set the job's sample_rate_gsps to 1")
    for batch in batches(round):
        config = copy.deepcopy(base)
        yield write_program(round, batch, config), config


if __name__ == "__main__":
    played = Round.read(sys.argv[1])
    print(generate_qua_script(*next(programs(played, lab_config(played)))))
