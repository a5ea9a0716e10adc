"""Make output 1 of each simulator play one sine, through a client that we did not write.

Arguments: CLIENT MODEL ADDRESS, any number of times.
"""

import sys

import numpy as np
import pyarbtools
import pyvisa
from qcodes.instrument_drivers import Keysight, tektronix

WAVE = 0.9 * np.sin(np.arange(3840) / 50)


def with_pyvisa(model, address):
    awg = pyvisa.ResourceManager("@py").open_resource(address, read_termination="\n", write_termination="\n")
    assert "AWG5208" in awg.query("*IDN?")
    awg.write('WLISt:WAVeform:NEW "short",100')
    assert awg.query("SYSTem:ERRor?").startswith("-222")
    awg.write("NO:SUCH:COMMAND")
    assert awg.query("syst:err?").startswith("-113")
    awg.write(f'WLIS:WAV:NEW "w",{len(WAVE)}')
    awg.write_binary_values(f'WLIS:WAV:DATA "w",0,{len(WAVE)},', WAVE, datatype="f")
    read = awg.query_binary_values(f'WLIS:WAV:DATA? "w",0,{len(WAVE)}', datatype="f", container=np.array)
    assert np.array_equal(read, WAVE.astype("f4"))
    awg.write('SOUR1:CASS:WAV "w"')
    return awg.query("SYST:ERR?")


def with_qcodes(model, address):
    driver = {
        "awg5200": tektronix.TektronixAWG5208,
        "awg70002": tektronix.TektronixAWG70002B,
        "awg5014": tektronix.TektronixAWG5014,
        "33500b": Keysight.Keysight33522B,
    }[model]
    awg = driver("awg_" + model, address, visalib="@py", terminator="\n")
    if model == "awg5014":
        awg.send_waveform_to_list(WAVE, np.zeros(len(WAVE)), np.zeros(len(WAVE)), "w")
        awg.ask("SYST:ERR?")  # the driver first deletes a waveform that is not there
        awg.ch1.waveform("w")
    elif model == "33500b":
        codes = np.round(WAVE * 32767).astype(int)
        awg.visa_handle.write_binary_values("SOUR1:DATA:ARB:DAC w,", codes, datatype="h", is_big_endian=True)
        awg.write("SOUR1:FUNC:ARB w")
        awg.ch1.function_type("ARB")
        awg.ch1.output("ON")
        assert awg.ch1.output() == "ON"
    else:
        awg.sendWFMXFile(awg.makeWFMXFile(WAVE, 2), "w.wfmx")
        awg.loadWFMXFile("w.wfmx")
        awg.ch1.setWaveform("w")
        awg.sample_rate(2e9)
        awg.play()
        assert awg.sample_rate() == 2e9
    return awg.ask("SYST:ERR?")


def with_pyarbtools(model, address):
    awg = getattr(pyarbtools.instruments, model.upper())("127.0.0.1", port=int(address.split("::")[2]))
    awg.write(f"trace1:select {awg.download_wfm(WAVE, wfmFormat='real')}")
    return awg.query("syst:err?")


for client, model, address in np.reshape(sys.argv[1:], (-1, 3)).tolist():
    error = globals()["with_" + client](model, address)
    assert error.startswith("0,"), (client, model, error)
