import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from retune_client import Client, RetuneError, Tuneup


def gain(mhz):
    return {"lines": {"d2": {"full_scale_mhz": mhz}}}


def test_measurement_gives_the_published_samples(serve, tmp_path):
    client = serve()
    events = client.events()
    assert client.update(gain(np.float32(61))).retuned == ["x"]
    pulse, table = client.pulse("x"), np.genfromtxt(tmp_path / "out/x/d2.csv", delimiter=",", names=True)
    assert pulse.revision == 2 and pulse.infidelity < 1e-6
    assert np.array_equal(pulse.samples["d2"], table["i"] + 1j * table["q"])
    assert [next(events).kind for _ in range(3)] == ["calibration", "replayed", "retuned"]
    client.rollback("x")
    assert client.file("x", "d2.csv") == client.file("x", "d2.csv", revision=1)
    assert client.unpin("x").retuned == ["x"]


def test_address_needs_no_scheme_as_for_the_command(serve):
    serve()
    assert Client(os.environ["RETUNE_URL"].removeprefix("http://")).pulse("x").revision == 1


def test_refusals_name_their_cause(serve):
    client = serve()
    with pytest.raises(RetuneError, match="full_scale_mhz.*finite") as caught:
        client.update(gain(float("nan")))
    assert caught.value.status == 422
    with pytest.raises(RetuneError, match="token"):
        Client(token="wrong").status()
    held = client.update(gain(90))
    assert not held.ok and "jumps" in held.reasons[0]
    assert client.approve().retuned == ["x"]


def test_files_travel_with_a_calibration(serve, tmp_path):
    client = serve()
    calibration = client.calibration()
    calibration["lines"]["d2"]["stages"] = [{"kind": "touchstone", "file": "sweeps/new cable.s2p"}]
    sweep = b"# GHz S RI\n4 0 0 1 0 0 0 0 0\n6 0 0 0.5 0 0 0 0 0\n"
    assert client.replace(calibration, files={"sweeps/new cable.s2p": sweep}).retuned == ["x"]
    assert client.replace(tmp_path / "device.toml").retuned == ["x"]


def test_hold_ends_with_its_block_even_on_an_error(serve):
    client = serve()
    with pytest.raises(ZeroDivisionError), client.hold(600, "an experiment"):
        assert client.update(gain(61)).waiting == ["x"] and client.pulse("x").revision == 1
        raise ZeroDivisionError
    assert client.pulse("x").revision == 2 and "holds" not in client.status()


def test_tuneup_whose_measurements_all_fail_changes_nothing(serve):
    client = serve()
    run = Tuneup(client, client.tuneup("x", rounds=1).id)
    assert run.run(lambda candidate: None)["state"] == "lost" and client.pulse("x").revision == 1


@pytest.mark.parametrize(
    ("example", "model", "rate", "helper", "printed"),
    [
        ("to_qcodes", "awg5200", 2.4, ["sim-awg"], "plays x_1_i"),
        ("to_qblox", "qcm", 1, None, "holds x_d2_i x_d2_q"),
        ("to_labone", "hdawg", 2.4, None, "for 288 words"),
        ("to_quantum_machines", "opx", 1, None, "frame_rotation_2pi"),
        ("closed_loop", "generic", 2.4, ["sim-device", "job.toml"], "won after"),
    ],
)
def test_example(serve, start, tmp_path, example, model, rate, helper, printed):
    serve(model, rate)
    command = [sys.executable, Path(__file__).parents[1] / f"examples/{example}.py", "x", *([start(*helper)] if helper else [])]
    assert printed in subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True).stdout
