"""Let the daemon learn a chip: python learn_on_sim_device.py DEVICE_URL [SHOTS]

"retune sim-device" prints the URL. In a lab, play runs the round on the instruments instead, as
round_to_qua.py and round_to_qibolab.py do.
"""

import sys

import requests
from retune_client import Client, Round

session = requests.Session()
session.trust_env = False  # a lab's proxy cannot reach loopback


def play(round: Round) -> str:
    response = session.post(sys.argv[1] + "/rounds", json=round.plan, timeout=600)
    response.raise_for_status()
    return response.text


run = Client().learn(play, shots=int(sys.argv[2]) if len(sys.argv) > 2 else 0)
print(f"learned in {run['report']['rounds']} round(s); the calibration is {run['outcome']['status']}")
for value in run["report"]["fits"][0]["values"]:
    print(f"{value['key']} = {value['value']:.7g} ± {value['error']:.1g}")
