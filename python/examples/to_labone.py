"""Compile a gate's live pulse for a Zurich Instruments HDAWG: to_labone.py GATE

On an instrument, write the ELF to awgs/0/elf/data and the words to awgs/0/waveform/waves/0.
"""

import sys

import numpy as np
import zhinst.core
from retune_client import Client

pulse = Client().pulse(sys.argv[1])
((line, samples),) = pulse.samples.items()
length = max(32, -(-len(samples) // 16) * 16)
words = np.round(np.pad(samples, (0, length - len(samples))).view(float) * 32767).astype("<i2")

source = f"""
wave i = placeholder({length});
wave q = placeholder({length});
assignWaveIndex(1, i, 2, q, 0);
playWave(1, i, 2, q);
"""
elf, report = zhinst.core.compile_seqc(source, "HDAWG8", "", 0, samplerate=pulse.sample_rate_gsps[line] * 1e9)
print(report["messages"] or f"compiled {len(elf)} bytes, for {len(words)} words")
