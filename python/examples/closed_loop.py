"""Tune a gate up on the simulated device: closed_loop.py GATE DEVICE_URL

"retune sim-device" prints the URL. In a lab, measure plays the sequences with the candidate's samples instead.
"""

import sys

import requests
from retune_client import Client, Score

client, (gate, device_url) = Client(), sys.argv[1:]
sequences = client.sequences(gate)
device = requests.Session()
device.trust_env = False


def play(pulse):
    response = device.post(device_url, json={"pulse": pulse.result, "sequences": sequences}, timeout=60)
    response.raise_for_status()
    return response.json()


def measure(candidate):
    measured = play(candidate)
    return Score(measured["score"], measured["error"])


before = play(client.pulse(gate))["true_infidelity"]
run = client.tuneup(gate).run(measure)
print(f"{run['state']} after {run['issued']} candidates: {run['message']}")
print(f"the true error went from {before:.1e} to {play(client.pulse(gate))['true_infidelity']:.1e}")
