"""Decode each folder "FORMAT MODEL VARIANT" with its outside judge, and print I, Q and the marker's length as JSON.

Where the judge only writes, the file is decoded here by its layout and must equal what the judge writes for those values.
"""

import contextlib
import json
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from lxml import etree

SCHEMA = etree.XMLSchema(etree.parse(sys.argv[2]))


def result(channels, marker=None):
    i, q = [*channels, np.zeros(len(channels[0]))][:2]
    return {"i": np.asarray(i, float).tolist(), "q": np.asarray(q, float).tolist(), "marker": marker}


def split_wfmx(data):
    end = data.index(b"</DataFile>") + len(b"</DataFile>")
    header = etree.fromstring(data[:end])
    assert int(header.get("offset")) == end
    keys = ["NumberSamples", "SamplesType", "MarkersIncluded", "NumberFormat", "Endian"]
    return {key: header.findtext(".//{http://www.tektronix.com}" + key) for key in keys}, data[end:]


def one_wfmx(data):
    from qcodes.instrument_drivers.tektronix import TektronixAWG70000Base

    fields, payload = split_wfmx(data)
    n = int(fields["NumberSamples"])
    wave, marker = np.frombuffer(payload[: 4 * n], "<f4").astype(float), np.frombuffer(payload[4 * n :], "u1")
    theirs = TektronixAWG70000Base.makeWFMXFile(np.array([wave, marker, 0 * marker]) if len(marker) else wave, 2)
    assert split_wfmx(theirs) == (fields, payload)
    return wave, int(marker.sum())


def wfmx(files, model):
    decoded = [one_wfmx(f.read_bytes()) for f in files]
    return result([wave for wave, _ in decoded], decoded[0][1])


def seqx(files, model):
    archive = zipfile.ZipFile(files[0])
    (sml,) = (archive.read(name) for name in archive.namelist() if name.startswith("Sequences/"))
    root = etree.fromstring(sml)
    assert int(root.get("offset")) == len(sml)
    SCHEMA.assertValid(root[0])
    decoded = [one_wfmx(archive.read(f"Waveforms/{name.text}.wfmx")) for name in root.iter("{*}AssetName")]
    return result([wave for wave, _ in decoded], decoded[0][1])


def awg(files, model):
    from qcodes.instrument_drivers.tektronix.AWGFileParser import parse_awg_file

    (waves, markers, *_), settings = parse_awg_file(str(files[0]))
    assert settings["SAMPLING_RATE"] == 1.2e9
    if len(waves) == 1:
        assert settings["ANALOG_OFFSET_1"] == 0.125 and settings["CHANNEL_STATE_1"] == 1
    # The parser centres on code 8192, and QCoDeS's own writer, like ours, on 8191.
    return result([(wave[0] * 8192 + 1) / 8191 for wave in waves], int(markers[0][0].sum()))


def wfm(files, model):
    """No package reads the old .wfm, so this follows the layout alone."""
    records = []
    for f in files:
        magic, rest = f.read_bytes().split(b"\r\n#", 1)
        start = 1 + int(rest[:1])
        end = start + int(rest[1:start])
        assert magic == b"MAGIC 1000" and float(rest[end:].removeprefix(b"CLOCK ")) == 1.2e9
        records.append(np.frombuffer(rest[start:end], "<f4,u1"))
    return result([r["f0"] for r in records], int(records[0]["f1"].sum()))


def m8190a(files, model):
    from pyarbtools.instruments import M8190A

    judge = SimpleNamespace(res="wsp" if "12" in model else "wpr", check_resolution=lambda: None)
    M8190A.check_resolution(judge)
    words = [np.fromfile(f, "<i2") for f in files]
    waves = [(w >> judge.binShift) / judge.binMult for w in words]
    for w, wave in zip(words, waves):  # it truncates, so aim a quarter of a code past each
        assert np.array_equal(M8190A.check_wfm(judge, wave + np.sign(wave) / judge.binMult / 4), w & ~1)
    return result(waves, int((words[0] & 1).sum()))


def m8195a(files, model):
    from pyarbtools.instruments import M8195A

    judge = SimpleNamespace(gran=256, minLen=1280, binMult=127, binShift=0)
    words = [np.fromfile(f, "i1") for f in files]
    for w in words:
        assert np.array_equal(M8195A.check_wfm(judge, (w + np.sign(w) / 4) / 127), w)
    return result([w / 127 for w in words])


def arb(files, model):
    """No package reads or writes .arb, so this follows the layout alone."""
    waves = []
    for f in files:
        header, data = f.read_bytes().decode().split("Data:\r\n")
        waves.append(np.array(data.split(), int) / 32767)
        assert dict(line.split(":") for line in header.splitlines())["Data Points"] == str(len(waves[-1]))
    return result(waves)


def zurich(files, model):
    import zhinst.core

    (source,) = (f for f in files if f.suffix == ".seqc")
    names = ";".join(f.name for f in files if f.suffix == ".csv")
    device, options = ("HDAWG8", {"samplerate": 2.4e9}) if model == "hdawg" else ("SHFSG8", {})
    elf, extra = zhinst.core.compile_seqc(
        source.read_text(), device, "", 0, wavepath=str(source.parent), waveforms=names, **options
    )
    assert not extra["messages"], extra
    words, channels = compiled_wave(elf), names.count(";") + 1
    n = len(np.loadtxt(source.parent / names.split(";")[0]))
    words = words.reshape(n, -1)
    if "marker(" not in source.read_text():
        return result(list(words.T[:channels] / 32767), 0)
    # The compiler gives each word's lowest bit to the marker.
    return result(list((words.T[:channels] & ~1) / 32767), int((words[:, 0] & 1).sum()))


def compiled_wave(elf):
    """The content of an ELF's one waveform section."""
    start, (count, names) = int.from_bytes(elf[32:36], "little"), np.frombuffer(elf, "<u2", 2, 48)
    sections = np.frombuffer(elf, "<u4", 10 * int(count), start).reshape(-1, 10).tolist()
    (wave,) = (s for s in sections if elf[sections[names][4] + s[0] :].startswith(b".wf_"))
    return np.frombuffer(elf, "<i2", wave[5] // 2, wave[4])


def qblox(files, model):
    from qblox_instruments import Cluster, ClusterType

    cluster = Cluster("cluster", dummy_cfg={2: ClusterType.CLUSTER_QCM})
    sequencer = cluster.module2.sequencer0
    with contextlib.chdir(files[0].parent):  # its assembler leaves files
        sequencer.sequence(str(files[0]))
    cluster.close()
    waves = sorted(json.loads(files[0].read_text())["waveforms"].values(), key=lambda w: w["index"])
    return result([w["data"] for w in waves])


def qm(files, model):
    from qm import QuantumMachinesManager
    from qm.program._qua_config_schema import load_config

    QuantumMachinesManager.set_capabilities_offline()
    loaded = load_config(json.loads(files[0].read_text()))
    config = loaded.v1beta if loaded.HasField("v1beta") else loaded.v2.logical_config
    (pulse,) = config.pulses.values()
    # An OPX1000's I and Q are on an MW-FEM, whose range is 1. Every other port's is 0.5 V.
    scale = 1 if model == "opx1000" and len(pulse.waveforms) == 2 else 2
    waves = [scale * np.array(config.waveforms[pulse.waveforms[key]].arbitrary.samples) for key in sorted(pulse.waveforms)]
    assert len(waves[0]) == pulse.length and np.min(waves) >= -1 and np.max(waves) < 1
    return result(waves, sum(s.length for w in config.digitalWaveforms.values() for s in w.samples if s.value))


def wv(files, model):
    import RsWaveform

    loaded, data = RsWaveform.RsWaveform(file=str(files[0])), files[0].read_bytes()
    words = np.frombuffer(data[data.index(b":#", data.index(b"{WAVEFORM")) + 2 : -1], "<i2")
    exact = (words[::2] + 1j * words[1::2]) / 32768
    # It loads through float16, so only the bytes that it saves can judge to a code.
    assert np.abs(loaded.data[0] - exact).max() < 1e-3 and loaded.meta[0]["clock"] == 2.4e9
    loaded.data[0] = exact
    loaded.save(str(files[0].with_suffix(".saved.wv")))
    assert files[0].with_suffix(".saved.wv").read_bytes().endswith(words.tobytes() + b"}")
    return result([words[::2] / 32767, words[1::2] / 32767])


def openpulse(files, model):
    from openpulse import ast, parser

    def value(node):
        if isinstance(node, ast.BinaryExpression):
            return value(node.lhs) + (-1 if node.op.name == "-" else 1) * value(node.rhs)
        if isinstance(node, ast.UnaryExpression):
            return -value(node.expression)
        return node.value * (1j if isinstance(node, ast.ImaginaryLiteral) else 1)

    _, cal, defcal = parser.parse(files[0].read_text()).statements
    assert defcal.body[0].expression.arguments[1].name == cal.body[2].identifier.name
    wave = np.array([value(node) for node in cal.body[2].init_expression.values], complex)
    return result([wave.real, wave.imag])


def npy(files, model):
    wave = np.load(files[0])
    return result([wave.real, wave.imag])


judged = {}
with contextlib.redirect_stdout(sys.stderr):
    for folder in sorted(Path(sys.argv[1]).iterdir()):
        print(folder.name)
        judge, model, _ = folder.name.split()
        judged[folder.name] = globals()[judge](sorted(folder.iterdir()), model)
print(json.dumps(judged))
