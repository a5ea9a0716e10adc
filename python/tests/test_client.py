import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from retune_client import Client, Difference, RetuneError, Tuneup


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


def test_expired_hold_raises_but_hides_no_error_of_its_block(serve):
    client = serve()
    with pytest.raises(ZeroDivisionError), client.hold(0.01, gates="x"):
        time.sleep(0.05)
        raise ZeroDivisionError
    with pytest.raises(RetuneError, match="expired"), client.hold(0.01):
        time.sleep(0.05)


def test_reviews_are_decided_by_their_ids(serve):
    client = serve()
    seen = client.update(gain(90))
    assert client.diff() == [Difference("calibration.lines.d2.full_scale_mhz", 60, 90)]
    newer = client.update(gain(120))
    with pytest.raises(RetuneError, match="newer value"):
        client.approve(review=seen.reviews)
    with pytest.raises(ValueError, match="empty"):
        client.approve(review=[])
    client.reject(newer.reviews[0])
    assert "reviews" not in client.status()

    events = client.history(after=0)
    assert [e.id for e in events] == list(range(1, len(events) + 1))
    assert client.history(limit=1) == events[-1:] and events[-1].kind == "rejected"
    assert client.history(after=1, limit=2) == events[1:3]
    assert client.calibration(client.calibrations()[-1]["id"]) == client.calibration()


def test_pulse_says_what_to_apply(serve):
    client = serve()
    (moved,) = client.update({"qubits": {"q2": {"frequency_ghz": 4.672}}}).oscillators
    pulse = client.pulse("x")
    assert pulse.carrier_ghz == pulse.lo_ghz == {moved["line"]: moved["lo_ghz"]}
    assert moved["lo_ghz"] - moved["moved_from_ghz"] == pytest.approx(0.002, rel=0.01)
    assert pulse.delay_ns == {"d2": 0} and client.revisions("x")[0]["revision"] == 2
    assert repr(pulse).startswith("<Pulse revision 2 of 'x': ") and "d2 at 4.67" in repr(pulse)
    assert repr(client) == f"Client({os.environ['RETUNE_URL']!r})"

    assert repr(client.confirm_oscillator("d2", moved["lo_ghz"])) == "Outcome(status='applied', calibration=2)"
    assert "moved_from_ghz" not in client.status()["oscillators"][0]


def test_strings_are_paths(serve, tmp_path):
    client = serve()
    (tmp_path / "patch.toml").write_text('[[lines.d2.stages]]\nkind = "touchstone"\nfile = "new.s2p"')
    (tmp_path / "a.s2p").write_text("# GHz S RI\n4 0 0 1 0 0 0 0 0\n6 0 0 0.5 0 0 0 0 0\n")
    assert client.update(str(tmp_path / "patch.toml"), {"new.s2p": str(tmp_path / "a.s2p")}).retuned == ["x"]
    assert client.replace(str(tmp_path / "device.toml")).retuned == ["x"]


def test_numbers_are_scores_and_a_correction_can_be_dropped(serve):
    client = serve()
    wanted = client.pulse("x").virtual_z_rad["q2"] + 0.05
    run = client.tuneup("x", directions=1, rounds=2)
    first = run.ask()[0]
    assert repr(first).startswith("<Candidate 1 of 'x'")
    run.tell({first.id: np.float64(0.05**2)})
    assert run.run(lambda candidate: (candidate.virtual_z_rad["q2"] - wanted) ** 2)["state"] == "won"
    assert client.drop_correction("x").dropped_corrections == ["x"]


@pytest.mark.parametrize(
    ("example", "model", "rate", "helper", "printed"),
    [
        ("to_qcodes", "awg5200", 2.4, ["sim-awg"], "plays x_1_i"),
        ("to_qblox", "qcm-rf", 1, None, "holds x_d2_i x_d2_q"),
        ("to_labone", "shfsg", 2, None, "compiled"),
        ("to_quantum_machines", "opx", 1, None, "frame_rotation_2pi"),
        ("closed_loop", "generic", 2.4, ["sim-device", "job.toml"], "won after"),
    ],
)
def test_example(serve, start, tmp_path, example, model, rate, helper, printed):
    serve(model, rate)
    command = [sys.executable, Path(__file__).parents[1] / f"examples/{example}.py", "x", *([start(*helper)] if helper else [])]
    assert printed in subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True).stdout
