"""Play a round through Qibolab: python round_to_qibolab.py ROUND_DIR [PLATFORM]

It writes the round's counts.csv. The platform "dummy" needs no instrument, and answers at random.
The job's instrument must play at the platform's rate. Qubit qN is the platform's qubit N, and
CHANNELS says what each line is.
"""

import sys
from typing import Any

import numpy as np
import qibolab
from retune_client import Round, write_counts

CHANNELS = {"d0": "0/drive", "d1": "1/drive", "d2": "2/drive", "z0": "0/flux"}
BLOCK = 4  # samples


def sequence_of(round: Round, experiment: Any, platform: Any) -> tuple[Any, dict[str, Any]]:
    """The sequence, and the id of each qubit's acquisition."""
    rate = platform.sampling_rate
    sequence = qibolab.PulseSequence()
    for line, bursts in round.bursts(experiment, BLOCK).items():
        now = 0
        for start, samples in bursts:
            if start > now:
                sequence.append((CHANNELS[line], qibolab.Delay(duration=(start - now) / rate)))
            envelope = qibolab.Custom(i_=samples.real.copy(), q_=samples.imag.copy())
            pulse = qibolab.Pulse(duration=len(samples) / rate, amplitude=1.0, envelope=envelope)
            sequence.append((CHANNELS[line], pulse))
            now = start + len(samples)

    acquisitions = {}
    wait_ns = round.padded_length(experiment, BLOCK) / rate
    for qubit in experiment["measure"]:
        for channel, readout in platform.natives.single_qubit[int(qubit[1:])].MZ():
            sequence.extend([(channel, qibolab.Delay(duration=wait_ns)), (channel, readout)])
            acquisitions[qubit] = readout.id
    return sequence, acquisitions


def play(round: Round, platform: Any) -> dict[tuple[str, str], list[int]]:
    """It also suits Client.learn, as lambda round: play(round, platform)."""
    if any(line["sample_rate_gsps"] != platform.sampling_rate for line in round.lines.values()):
        raise SystemExit(f"set the job's sample_rate_gsps to {platform.sampling_rate}")

    # The samples hold any detuning, so each channel plays at the round's oscillator.
    frequencies = {CHANNELS[name]: {"frequency": 1e9 * line["lo_ghz"]} for name, line in round.lines.items() if "lo_ghz" in line}

    counts = {}
    for experiment in round.experiments:
        sequence, acquisitions = sequence_of(round, experiment, platform)
        results = platform.execute(
            [sequence],
            nshots=experiment["shots"],
            acquisition_type=qibolab.AcquisitionType.DISCRIMINATION,
            averaging_mode=qibolab.AveragingMode.SINGLESHOT,
            updates=[frequencies],
        )
        for qubit, acquisition in acquisitions.items():
            ones = int(np.count_nonzero(results[acquisition]))
            counts[experiment["id"], qubit] = [experiment["shots"] - ones, ones]
    return counts


if __name__ == "__main__":
    lab = qibolab.create_platform(sys.argv[2] if len(sys.argv) > 2 else "dummy")
    lab.connect()
    try:
        write_counts(sys.argv[1], play(Round.read(sys.argv[1]), lab))
    finally:
        lab.disconnect()
