"""Compile a QICK program that plays a gate's live pulse twice on generator 0: to_qick.py GATE SOCCFG.json

The job's model must be "qick", at the generator's rate. On a board, the configuration is QickConfig(soc.get_cfg()).
"""

import sys

from qick import QickConfig
from qick.asm_v2 import AveragerProgramV2
from retune_client import Client
from retune_client.stacks import to_qick

gate, soccfg = sys.argv[1:]
pulse = Client().pulse(gate)
(drive,) = pulse.result["drives"]


class Twice(AveragerProgramV2):
    def _initialize(self, cfg):
        self.declare_gen(ch=0, nqz=2)
        self.gates = to_qick(self, [pulse], {drive["line"]: 0})

    def _body(self, cfg):
        self.gates.play(gate)
        self.gates.play(gate)


print(Twice(QickConfig(soccfg), reps=1000, final_delay=300).asm())
