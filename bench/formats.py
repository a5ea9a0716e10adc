"""Time the Python writer of each format on a million I and Q samples, and print the seconds as JSON.

It runs in the judges' environment. Where no vendor's package writes a format, the writer is what a lab would type.
"""

import io
import json
import tempfile
import time
from types import SimpleNamespace

import numpy as np
import RsWaveform
from pyarbtools.instruments import M8190A, M8195A
from qcodes.instrument_drivers.tektronix import TektronixAWG5014, TektronixAWG70000Base

PARTS = np.round(np.random.default_rng(0).uniform(-1, 1, (2, 1_000_704)) * 32767) / 32767
SAMPLES, LOW = PARTS[0] + 1j * PARTS[1], np.zeros(PARTS.shape[1], int)


def keysight(model, **limits):
    judge = SimpleNamespace(check_resolution=lambda: None, **limits)
    return lambda: [model.check_wfm(judge, part).tobytes() for part in PARTS]


def wv():
    waveform = RsWaveform.RsWaveform()
    waveform.data[0] = SAMPLES
    waveform.meta[0].update(clock=2.4e9)
    with tempfile.TemporaryDirectory() as folder:
        waveform.save(folder + "/x.wv")


WRITERS = {
    "wfmx": ("QCoDeS", lambda: [TektronixAWG70000Base.makeWFMXFile(part, 2) for part in PARTS]),
    "seqx": (
        "QCoDeS",
        lambda: TektronixAWG70000Base.makeSEQXFile([1], [1], [0], [0], [0], [[part] for part in PARTS], [2, 2], "x"),
    ),
    "awg": ("QCoDeS", lambda: [TektronixAWG5014._pack_waveform(None, part, LOW, LOW).tobytes() for part in PARTS]),
    "m8190a": ("pyarbtools", keysight(M8190A, gran=48, minLen=240, binMult=8191, binShift=2)),
    "m8195a": ("pyarbtools", keysight(M8195A, gran=256, minLen=1280, binMult=127, binShift=0)),
    "arb": ("str.join", lambda: ["\r\n".join(map(str, np.round(part * 32767).astype(int).tolist())) for part in PARTS]),
    "zurich": ("str.join", lambda: ["\n".join(map(repr, part.tolist())) for part in PARTS]),
    "qblox": ("json", lambda: json.dumps([part.tolist() for part in PARTS])),
    "qm": ("json", lambda: json.dumps([(part / 2).tolist() for part in PARTS])),
    "wv": ("RsWaveform", wv),
    "openpulse": ("str.join", lambda: ", ".join(f"{v.real}{v.imag:+}im" for v in SAMPLES.tolist())),
    "npy": ("numpy", lambda: np.save(io.BytesIO(), SAMPLES)),
}


def seconds(writer):
    began = time.perf_counter()
    writer()
    return time.perf_counter() - began


print(json.dumps({name: [who, sorted(seconds(writer) for _ in range(3))[1]] for name, (who, writer) in WRITERS.items()}))
