"""Learning from Python: the loop, rounds on two control stacks, and a lab's own datasets."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from retune_client import Client, RetuneError, Round, datasets

EXAMPLES = Path(__file__).parents[1] / "examples"

DEVICE = """hamiltonian = "kerr"
[qubits.q0]
frequency_ghz = 5
anharmonicity_mhz = -250
levels = 3
[lines.d0]
drives = "q0"
full_scale_mhz = 50
"""
LEARNED_BEFORE = """[uncertainty.errors]
"qubits.q0.frequency_ghz" = 1e-6
"qubits.q0.anharmonicity_mhz" = 0.01
"lines.d0.full_scale_mhz" = 0.01
"""
JOB = """calibration = "device.toml"
instruments.awg = { model = "generic", sample_rate_gsps = 1 }
wiring.d0 = { instrument = "awg", outputs = [1, 2] }
gates.x = { target = "x", qubits = ["q0"], duration_ns = 24, harmonics = 3, max_amplitude_mhz = 40 }
"""


def example(name):
    spec = importlib.util.spec_from_file_location(name, EXAMPLES / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def learn(binary, tmp_path):
    """Runs one step on a small job, and returns its report."""
    (tmp_path / "job.toml").write_text(JOB)

    def learn(device, *flags):
        (tmp_path / "device.toml").write_text(device)
        subprocess.run([binary, "learn", "job.toml", "--dir", "l", *flags], cwd=tmp_path, check=True)
        return json.loads((tmp_path / "l/report.json").read_text())

    return learn


def test_the_daemon_tracks_a_simulated_chip(start, tmp_path, monkeypatch):
    (tmp_path / "job.toml").write_text(JOB)
    (tmp_path / "device.toml").write_text(DEVICE + LEARNED_BEFORE)
    line = start("serve", "job.toml", "--state", "state", "--out", "out", "--listen", "127.0.0.1:0")
    monkeypatch.setenv("RETUNE_URL", json.loads(line)["url"])
    client = Client()

    # A script that fails leaves the run open, and the next one takes it up.
    with pytest.raises(RetuneError, match="another round"):
        client.learn(lambda round: {("other", "q0"): [1, 2]})
    assert client.learning()["round"] == 1

    url = start("sim-device", "job.toml", "--gain-percent", "2", "--echo-amplitude", "0")
    subprocess.run([sys.executable, EXAMPLES / "learn_on_sim_device.py", url], check=True)
    assert client.learning()["id"] == 1
    learned = client.calibration()
    assert learned["lines"]["d0"]["full_scale_mhz"] == pytest.approx(51, abs=0.1)
    assert learned["qubits"]["q0"]["frequency_ghz"] == pytest.approx(5.0003, abs=2e-5)


def test_qua_plays_a_rounds_samples(learn, tmp_path):
    learn(DEVICE + LEARNED_BEFORE)
    round, to_qua = Round.read(tmp_path / "l/round-1"), example("round_to_qua")
    ((program, config),) = to_qua.programs(round, to_qua.lab_config(round))
    script = to_qua.generate_qua_script(program, config)
    assert "SERIALIZATION" not in script

    # The script is read back: each experiment's waits and plays on the line give its samples.
    for experiment, body in zip(round.experiments, script.split("with for_")[1:], strict=True):
        played = []
        for statement in (line.strip().replace('"', "'") for line in body.splitlines()):
            if statement.startswith("wait(") and "'d0'" in statement:
                played += [0] * 4 * int(statement[5:].split(",")[0])
            elif statement.startswith("play("):
                i, q = (config["waveforms"][statement.split("'")[1] + part]["samples"] for part in "IQ")
                played += list((np.array(i) + 1j * np.array(q)) / 0.5)
        wanted = round.samples(experiment).get("d0", np.zeros(0))
        assert np.allclose(np.trim_zeros(np.array(played), "b"), np.trim_zeros(wanted, "b"))


def test_qibolab_plays_a_rounds_samples(learn, tmp_path):
    learn(DEVICE + LEARNED_BEFORE)
    folder, to_qibolab = tmp_path / "l/round-1", example("round_to_qibolab")
    round, platform = Round.read(folder), to_qibolab.qibolab.create_platform("dummy")
    for experiment in round.experiments[1:]:
        sequence, _ = to_qibolab.sequence_of(round, experiment, platform)
        parts = [p.i(1) + 1j * p.q(1) if p.kind == "pulse" else np.zeros(int(p.duration)) for p in sequence.channel("0/drive")]
        assert np.allclose(np.trim_zeros(np.concatenate(parts), "b"), np.trim_zeros(round.samples(experiment)["d0"], "b"))

    subprocess.run([sys.executable, EXAMPLES / "round_to_qibolab.py", folder], check=True)
    assert len((folder / "counts.csv").read_text().splitlines()) == len(round.experiments) + 1


def test_quantify_datasets_give_what_their_closed_forms_hold(learn, tmp_path):
    drive = datasets.Drive("q0", "d0", frequency_ghz=5, pi_amplitude=0.2, duration_ns=80)
    full_scale_mhz = 250 / drive.turn(np.pi).envelope(1).real.sum()
    recording, random = datasets.Recording(), np.random.default_rng(0)

    def add(kind, x, excited, engine, polar, **options):
        signal = (1 + 2j + (0.3 - 0.4j) * (excited + 0.005 * random.normal(size=len(x)))) * 1e-3
        y0, y1 = (abs(signal), np.angle(signal, deg=True)) if polar else (signal.real, signal.imag)
        readings = {"y0": ("dim_0", y0, {"units": "V"}), "y1": ("dim_0", y1, {"units": "deg" if polar else "V"})}
        setting = {"x0": ("dim_0", x, {"units": "V" if kind == "rabi" else "s"})}
        xarray.Dataset(readings, setting).to_netcdf(tmp_path / "dataset.hdf5", engine=engine)
        datasets.add_quantify(recording, tmp_path / "dataset.hdf5", kind, drive, **options)

    # The qubit lies 150 kHz above the drive, and between the pulses' middles lie 80 ns more.
    amplitudes, waits_ns = np.linspace(0, 0.45, 20), np.geomspace(8, 3000, 25).round()
    add("rabi", amplitudes, np.sin(np.pi / 2 * amplitudes / 0.2) ** 2, "h5netcdf", polar=False)
    for detuning_mhz in (1, -0.6):
        fringe = np.cos(2 * np.pi * (detuning_mhz * waits_ns - 0.15 * (waits_ns + 80)) / 1e3)
        add("ramsey", waits_ns / 1e9, (1 + fringe) / 2, "scipy", polar=True, artificial_detuning_mhz=detuning_mhz)
    recording.write(tmp_path / "l/round-1")

    known = LEARNED_BEFORE.replace("1e-6", "1e-4")
    device = DEVICE.replace("= 50", f"= {1.01 * full_scale_mhz}").replace("levels = 3", "levels = 2")
    report = learn(device + known, "--shots", "0")
    values = {value["key"]: value["value"] for value in report["fits"][0]["values"]}
    assert values["qubits.q0.frequency_ghz"] == pytest.approx(5.00015, abs=3e-6)
    assert values["lines.d0.full_scale_mhz"] == pytest.approx(full_scale_mhz, rel=3e-3)
