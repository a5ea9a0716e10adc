"""Each stack's own package compiles a short circuit of our gates, and what comes out is played on a simulator."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from functools import reduce
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
import stacks
from chip import Chip, infidelity, rotation
from retune_client import Client, RetuneError
from retune_client.stacks import patch_qibolab, patch_quam, pulses, to_laboneq, to_qblox, to_qick

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared/data"
ONE = np.eye(2)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

DEVICE = """
qubits.a = { frequency_ghz = 5.1, anharmonicity_mhz = -200, levels = 3 }
qubits.b = { frequency_ghz = 4.7, anharmonicity_mhz = -220, levels = 3 }
lines.da = { drives = "a", full_scale_mhz = 80 }
lines.db = { drives = "b", full_scale_mhz = 60 }
"""
CHIP = Chip((5.1, 4.7), (-0.2, -0.22), (0.08, 0.06))

# The gate "turned" has no Q and no line to b, so its T on a and its S on b are left to the virtual Z.
JOB = """
calibration = "device.toml"
instruments.awg = {{ model = "{model}", sample_rate_gsps = {rate} }}
wiring.da = {{ instrument = "awg", outputs = [1, 2]{sign} }}
wiring.db = {{ instrument = "awg", outputs = [3, 4]{sign} }}

[gates.sx]
target = "sx"
for_each = "qubit"
up_to = "nothing"
duration_ns = 16
harmonics = 3
max_amplitude_mhz = 50

[gates.turned]
target = {{ matrix = {matrix} }}
qubits = ["a", "b"]
lines = ["da"]
quadratures = "i"
duration_ns = 48
harmonics = 4
max_amplitude_mhz = 50
"""
GATES = {
    "sx_a": np.kron(rotation(np.pi / 2), ONE),
    "sx_b": np.kron(ONE, rotation(np.pi / 2)),
    "turned": np.kron(np.diag([1, 1j**0.5]) @ rotation(np.pi / 2), np.diag([1, 1j])),
}
CIRCUIT = ["sx_a", "sx_b", "turned", "sx_a", "sx_b", "turned", "turned", "sx_a", "sx_b"]


def product(unitaries):
    return reduce(lambda before, gate: gate @ before, unitaries)


@pytest.fixture
def retune(binary, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RETUNE", str(binary))
    return lambda *arguments: subprocess.run([binary, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(params=[False, True], ids=["usual", "mirrored"])
def mirrored(request):
    """Whether the lab's mixers take the other sign of Q than its stack usually does."""
    return request.param


@pytest.fixture
def solve(retune, mirrored):
    def solve(model, rate, usual_sign=1):
        sign = f", q_sign = {-usual_sign}" if mirrored else ""
        matrix = json.dumps([[[v.real, v.imag] for v in row] for row in GATES["turned"]])
        Path("device.toml").write_text(DEVICE)
        Path("job.toml").write_text(JOB.format(model=model, rate=rate, sign=sign, matrix=matrix))
        retune("optimize", "job.toml", "--out", "pulses")
        return pulses("pulses")

    return solve


def check(chip, drives, rate, ideal, mirrored, most=2e-5, flux=()):
    """The circuit must come out, and must not with the other sign."""
    errors = [infidelity(chip.play([np.conj(d) if other else d for d in drives], rate, flux), ideal) for other in (False, True)]
    print(f"infidelity {errors[mirrored]:.1e}, and {errors[not mirrored]:.1e} with the other sign of Q")
    assert errors[mirrored] < most and errors[not mirrored] > max(10 * most, 1e-3)


def check_circuit(played, rate, mirrored):
    check(CHIP, [played["da"], played["db"]], rate, product(GATES[name] for name in CIRCUIT), mirrored)


def test_laboneq(solve, mirrored):
    gates = solve("shfsg", 2, usual_sign=-1)
    played = stacks.from_laboneq(lambda experiment: [experiment.add(to_laboneq(gates[name])) for name in CIRCUIT], ["da", "db"])
    check_circuit(played, 2, mirrored)

    with pytest.raises(RetuneError, match="db has a virtual Z"):
        to_laboneq(gates["turned"], {"da": "drive"})
    with pytest.raises(RetuneError, match="sample_rate_gsps = 2.4"):
        to_laboneq(gates["sx_a"], sample_rate_gsps=2.4)


@pytest.mark.parametrize("model", ["qcm", "qcm-rf"])
def test_qblox(solve, mirrored, model):
    from qblox_instruments import Cluster, ClusterType

    gates = solve(model, 1)
    sequencers = to_qblox([gates[name] for name in CIRCUIT], lo_hz={"da": 4.85e9, "db": 4.95e9})
    assert round(sequencers["da"].settings["nco_freq"]) == (-2.5e8 if mirrored else 2.5e8)
    check_circuit(stacks.from_q1asm({line: (s.sequence, s.settings) for line, s in sequencers.items()}), 1, mirrored)

    cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM_RF if model == "qcm-rf" else ClusterType.CLUSTER_QCM})
    try:
        for sequencer, program in zip(cluster.module2.sequencers, sequencers.values()):
            program.load(sequencer)
    finally:
        cluster.close()

    switches = {line: s.sequence["program"].splitlines()[1] for line, s in sequencers.items()}
    assert model == "qcm" or switches == {"da": "set_mrk 1", "db": "set_mrk 2"}


def test_qblox_files(solve, mirrored):
    """Each gate's files are joined as a lab's compiler would: one head, and then what plays and turns."""
    solve("qcm-rf", 1)
    programs = {}
    for line in ("da", "db"):
        waveforms, program = {}, "wait_sync 4\nset_awg_gain 32767,32767\n"
        for name in CIRCUIT:
            for file in Path("pulses", name).glob(f"{name}_{line}.*"):
                if file.suffix == ".q1asm":
                    program += file.read_text()
                    continue

                sequence = json.loads(file.read_text())
                first = len(waveforms)
                waveforms |= {f"w{first + w['index']}": w | {"index": first + w["index"]} for w in sequence["waveforms"].values()}
                program += f"play {first},{first + 1}," + sequence["program"].partition("play 0,1,")[2].removesuffix("stop\n")
        sequence = {"waveforms": waveforms, "weights": {}, "acquisitions": {}, "program": program + "stop\n"}
        programs[line] = (sequence, {"mod_en_awg": True, "nco_freq": stacks.NCO_HZ})
    check_circuit(stacks.from_q1asm(programs), 1, mirrored)

    # The second RF output is switched on, and the first is not, for as long as the pulse lasts.
    (output,) = stacks.render_q1asm({"db": (json.loads(Path("pulses/sx_b/sx_b_db.json").read_text()), {})}).values()
    assert [name for name in output if name.startswith("M")] == ["M2"]
    assert output["M2"].to_samples().data[np.flatnonzero(output["I"].data)].all()


def test_qick(solve, mirrored):
    from qick import QickConfig
    from qick.asm_v2 import AveragerProgramV2

    gates = solve("qick", stacks.QICK_RATE_GSPS)
    generators = {"da": 0, "db": 1}

    class Circuit(AveragerProgramV2):
        def _initialize(self, cfg):
            for channel in generators.values():
                self.declare_gen(ch=channel, nqz=2)
            self.gates = to_qick(self, gates.values(), generators)

        def _body(self, cfg):
            for name in CIRCUIT:
                self.gates.play(name)

    program = Circuit(QickConfig(stacks.qick_board()), reps=1, final_delay=1, initial_delay=None)
    played, frequencies = stacks.from_qick(program, generators)
    assert frequencies == pytest.approx({"da": 5.1, "db": 4.7}, abs=1e-8)
    check_circuit(played, stacks.QICK_RATE_GSPS, mirrored)


@pytest.mark.parametrize(("model", "full_scale"), [("opx", 0.5), ("opx1000", 1)])
def test_qua_files(solve, mirrored, model, full_scale):
    from qm import qua

    solve(model, 1)
    if model == "opx":
        controller = {"analog_outputs": {port: {"offset": 0.013} for port in range(1, 5)}}
        inputs = [{"mixInputs": {"I": ("con1", n), "Q": ("con1", n + 1)}} for n in (1, 3)]
    else:
        ports = {n: {"band": 1, "upconverter_frequency": hz} for n, hz in ((1, 5e9), (2, 4.6e9))}
        controller = {"type": "opx1000", "fems": {1: {"type": "MW", "analog_outputs": ports}}}
        inputs = [{"MWInput": {"port": ("con1", 1, n), "upconverter": 1}} for n in (1, 2)]
    elements = {line: port | {"intermediate_frequency": 1e8} for line, port in zip(("da", "db"), inputs)}
    config = {"controllers": {"con1": controller}, "elements": elements}

    modules = {name: runpy.run_path(f"pulses/{name}/{name}_qua.py") for name in GATES}
    for name, module in modules.items():
        assert json.loads(Path(f"pulses/{name}/{name}.json").read_text()).keys() == {"version", "pulses", "waveforms"}
        module["add_to"](config)

    if model == "opx1000":
        elsewhere = config | {"elements": {"da": elements["da"] | {"intermediate_frequency": 2e8}}}
        with pytest.warns(UserWarning, match="da plays at 5200000000.0 Hz, and sx_a was made for 5100000000"):
            modules["sx_a"]["add_to"](elsewhere)

    with qua.program() as program:
        for name in CIRCUIT:
            modules[name]["play"]()
    played = stacks.from_qua_config(program, config)
    check_circuit({line: samples / full_scale for line, samples in played.items()}, 1, mirrored)


def solve_state(retune, state, mirrored=False):
    """The simulator here is of Kerr oscillators."""
    Path("overlay.toml").write_text('hamiltonian = "kerr"')
    job = retune("init", state, "--overlay", "overlay.toml")
    Path("job.toml").write_text(job.replace("] }  #", "], q_sign = -1 }  #") if mirrored else job)
    retune("optimize", "job.toml", "--out", "pulses")


def quam_classes(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/quam")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    return __import__("my_quam")


@pytest.mark.parametrize("route", ["export", "patch"])
def test_quam(retune, mirrored, route, monkeypatch):
    from qm import qua

    state = ROOT / "examples/quam/state"
    machine = quam_classes(monkeypatch).Machine.load(state)
    own = machine.generate_config()
    full_scales = [0.25 / abs(stacks.configured(own, element, "x180").sum()) for element in ("q1.xy", "q2.xy")]

    solve_state(retune, state, mirrored)
    if route == "export":
        retune("export", "pulses", "--format", "quam", "--into", state, "--out", "new")
        machine = machine.load("new")
    else:
        patch_quam(machine, "pulses")
        patch_quam(machine, "pulses")  # over its own

    circuit = ["x90", "y90", "x180", "y90", "x90", "x90"]
    with qua.program() as program:
        for qubit in machine.qubits.values():
            for operation in circuit:
                qubit.xy.play(operation)
    config = machine.generate_config()
    played = stacks.from_qua_config(program, config)
    assert config["controllers"] == own["controllers"]
    assert config["pulses"][config["elements"]["q1.xy"]["operations"]["y90"]]["digital_marker"] == "ON"

    # The lab's y90 has a positive Q, whichever way its mixers take that.
    gates = {"x90": rotation(np.pi / 2), "x180": rotation(np.pi), "y90": rotation(np.pi / 2, (-1) ** mirrored * np.pi / 2)}
    ideal = product(gates[operation] for operation in circuit)
    chip = Chip((4.9501, 5.2124), (-0.212, -0.205), full_scales)
    check(chip, [played["q1.xy"], played["q2.xy"]], 1, np.kron(ideal, ideal), mirrored)


def test_quam_at_two_samples_a_nanosecond(retune, monkeypatch):
    machine = quam_classes(monkeypatch).Machine.load(ROOT / "examples/quam/state")
    machine.active_qubit_names = ["q1"]
    machine.qubits["q1"].xy.opx_output.sampling_rate = 2e9
    machine.save("state")

    def played(machine):
        config = machine.generate_config()
        pulse = config["pulses"][config["elements"]["q1.xy"]["operations"]["y90"]]
        i, q = (np.array(config["waveforms"][pulse["waveforms"][part]]["samples"]) for part in "IQ")
        return pulse["length"], len(i), (i + 1j * q).sum()

    own = played(machine)
    assert own[:2] == (32, 64)

    wired = '], pulse_class = "retune_client.stacks.quam_pulse.SampledPulse" }  #'
    Path("job.toml").write_text(retune("init", "state").replace("] }  #", wired))
    retune("optimize", "job.toml", "--out", "pulses")
    retune("export", "pulses", "--format", "quam", "--into", "state", "--out", "new")
    patch_quam(machine, "pulses")
    machine.save("saved")

    for each in (machine, machine.load("new"), machine.load("saved")):
        assert len(each.qubits["q1"].xy.operations["y90"].waveform_I) == 64
        assert played(each) == pytest.approx(own, rel=0.01)


def test_quam_keeps_what_refers_to_a_pulse_that_it_replaces(retune, monkeypatch):
    shutil.copytree(ROOT / "examples/quam/state", "state")
    source = Path("state/state.json").read_text().replace('"x180": "#./x180_DragCosine",', "")
    Path("state/state.json").write_text(source.replace("x180_DragCosine", "x180"))
    machine = quam_classes(monkeypatch).Machine.load("state")
    own = machine.generate_config()

    solve_state(retune, "state")
    retune("export", "pulses/x180_q1", "--format", "quam", "--into", "state", "--out", "new")
    with pytest.warns(UserWarning, match="q1 keeps the lab's own x90, y90"):
        patch_quam(machine, "pulses/x180_q1")

    for config in (machine.generate_config(), machine.load("new").generate_config()):
        assert config["elements"]["q1.xy"]["operations"]["x180"] == "q1.xy.x180_lab_retune.pulse"
        assert np.array_equal(stacks.configured(config, "q1.xy", "y90"), stacks.configured(own, "q1.xy", "y90"))


def load_platform(folder):
    from qibolab import ConfigKinds, Platform
    from qibolab._core.components import Config
    from qibolab._core.instruments.qm.components import QmConfigs

    class Dropped(Config, extra="allow"):
        """Published platforms have kinds that this release of Qibolab lacks."""

        kind: Literal["bounds", "iq-mixer"]

    ConfigKinds.reset()
    ConfigKinds.extend([QmConfigs, Dropped])
    return Platform.load(Path(folder), instruments={}, qubits={})


@pytest.mark.parametrize(("route", "driver"), [("export", stacks.from_qibolab_on_qblox), ("patch", stacks.from_qibolab_on_qm)])
def test_qibolab(retune, mirrored, route, driver):
    from qibolab import PulseSequence

    folder = ROOT / "examples/qibolab"
    platform = load_platform(folder)
    full_scales = [0.25 / platform.natives.single_qubit[q].RX[0][1].i(1).sum() for q in (0, 1)]

    solve_state(retune, folder, mirrored)
    if route == "export":
        retune("export", "pulses", "--format", "qibolab", "--into", folder, "--out", "new")
        platform = load_platform("new")
    else:
        patch_qibolab(platform, "pulses")

    natives = platform.natives
    sequence = PulseSequence()
    for gate in (natives.single_qubit[0].R(np.pi / 2), natives.single_qubit[1].RX(), natives.single_qubit[1].R(np.pi / 2)):
        sequence |= gate
    for gate in (natives.two_qubit[0, 1].CZ(), natives.single_qubit[0].R(np.pi / 2), natives.single_qubit[1].R(np.pi / 2, 1)):
        sequence |= gate
    played = driver(sequence)

    # The ZZ of 0.3 MHz acts throughout, and costs the circuit 2e-3. So it is also compared, more finely, with the product
    # of the gates as their CSVs and their virtual Z play, up to their leakage and to q1simulator's rounding.
    chip = Chip((4.95, 5.65), (-0.22, -0.22), full_scales, coupling=0.011, flux_ghz=-2)
    phase_rad = (-1) ** mirrored

    def solved(name, phase_rad=0):
        pulse = pulses("pulses")[name]
        samples = {line: pulse.samples.get(line, np.zeros(0)) for line in ("0_drive", "1_drive", "1_flux")}
        block = chip.play([samples["0_drive"], samples["1_drive"] * np.exp(1j * phase_rad)], 1, samples["1_flux"])
        return np.kron(*(np.diag([1, np.exp(1j * pulse.virtual_z_rad[qubit])]) for qubit in "01")) @ block

    as_solved = product([*map(solved, ["RX90_0", "RX_1", "RX90_1", "cz_0_1", "RX90_0"]), solved("RX90_1", phase_rad)])
    check(chip, [played["0/drive"], played["1/drive"]], 1, as_solved, mirrored, most=6e-4, flux=played["1/flux"])

    half = rotation(np.pi / 2)
    ideal = [np.kron(half, half @ rotation(np.pi)), np.diag([1, 1, 1, -1]), np.kron(half, rotation(np.pi / 2, phase_rad))]
    assert infidelity(as_solved, product(ideal)) < 5e-3


def real_states(pattern):
    if not DATA.exists() and not os.environ.get("RETUNE_REQUIRE_JUDGES"):
        return [pytest.param(None, marks=pytest.mark.skip("this test needs the folder ../shared"))]
    return [pytest.param(file.parent, id=file.parent.name) for file in sorted(DATA.glob(pattern))] or [None]


def through_retune(retune, folder, stack, changed_file):
    """The three commands, with no editing. Returns the changed file before and after; the others must be the same."""
    retune("init", folder, "--out", "job.toml")
    retune("optimize", "job.toml", "--out", "pulses")
    retune("export", "pulses", "--format", stack, "--into", folder, "--out", "new")

    before, after = ({file.name: file.read_bytes() for file in Path(f).iterdir()} for f in (folder, "new"))
    trees = json.loads(before.pop(changed_file)), json.loads(after.pop(changed_file))
    assert before == after
    return trees


@pytest.mark.parametrize("folder", real_states("quam/*/state.json"))
def test_real_quam_state(retune, folder):
    from quam.core import QuamRoot

    before, after = through_retune(retune, folder, "quam", "state.json")
    stacks.stand_in_for_classes(before | json.loads((folder / "wiring.json").read_text()))
    machine = QuamRoot.load("new")
    config = machine.generate_config()

    for qubit in before["active_qubit_names"]:
        operations = after["qubits"][qubit]["xy"]["operations"]
        for name in ("x180", "x90", "-x90", "y180", "y90", "-y90"):
            # A detuning turns the lab's pulse as it goes, and leaves its axis and its strength alone.
            own = machine.qubits[qubit].xy.operations[f"{name}_DragCosine"]
            own.detuning = None
            own.detuning = 0
            ratio = stacks.configured(config, f"{qubit}.xy", name).sum() / own.calculate_waveform().sum()
            print(f"{qubit} {name}: {abs(ratio):.4f} of the lab's area, {np.angle(ratio):+.4f} rad")
            assert abs(ratio - 1) < 0.03

            assert operations.pop(operations[name].removeprefix("#./")).keys() >= {"waveform_I", "waveform_Q", "digital_marker"}
            operations[name] = f"#./{name}_DragCosine"
    assert after == before


@pytest.mark.parametrize("folder", real_states("qibo/**/parameters.json"))
def test_real_qibolab_platform(retune, folder):
    before, after = through_retune(retune, folder, "qibolab", "parameters.json")
    own, new = load_platform(folder).natives.single_qubit, load_platform("new").natives.single_qubit

    solved = [qubit for qubit in new if Path(f"pulses/RX_{qubit}").exists()]
    assert len(solved) >= 3
    for qubit in solved:
        area = own[qubit].RX[0][1].i(1).sum()
        for pulse, turns in ((new[qubit].RX[0][1], 1), (new[qubit].R(np.pi / 2)[0][1], 0.5)):
            ratio = (pulse.i(1) + 1j * pulse.q(1)).sum() / (turns * area)
            print(f"{qubit} {turns} X: {abs(ratio):.4f} of the lab's area, {np.angle(ratio):+.4f} rad")
            assert pulse.envelope.kind == "custom" and abs(ratio - 1) < 0.03

        natives = before["native_gates"]["single_qubit"][str(qubit)]
        after["native_gates"]["single_qubit"][str(qubit)] |= {name: natives[name] for name in ("RX", "RX90")}
    assert after == before


def run_example(name, *arguments):
    command = [sys.executable, ROOT / f"python/examples/{name}.py", *arguments]
    path = os.pathsep.join([*sys.path, str(ROOT / "examples/quam")])
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("example", "state", "printed"),
    [("to_quam", "quam/state", "q2.xy.y90_DragCosine_retune.pulse"), ("to_qibolab", "qibolab", "RX of 1 is custom")],
)
def test_example_patches_from_the_daemon(retune, start, monkeypatch, example, state, printed):
    retune("init", ROOT / "examples" / state, "--out", "job.toml")
    line = start("serve", "job.toml", "--state", "daemon", "--out", "pulses", "--listen", "127.0.0.1:0")
    monkeypatch.setenv("RETUNE_URL", json.loads(line)["url"])
    assert Client().update({}).ok
    assert printed in run_example(example, ROOT / "examples" / state)


def test_example_for_qick(serve, tmp_path):
    serve("qick", stacks.QICK_RATE_GSPS)
    (tmp_path / "board.json").write_text(json.dumps(stacks.qick_board()))
    assert run_example("to_qick", "x", tmp_path / "board.json").count("WPORT_WR") == 2
