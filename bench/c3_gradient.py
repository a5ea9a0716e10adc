"""One cost and gradient through C3's own propagator, compiled by TensorFlow. It runs in an environment of its own.

It reads a problem from the .npz file in its argument, and prints JSON.
"""

import json
import sys
import time
from statistics import median

import numpy as np
import tensorflow as tf
from c3.libraries.propagation import tf_propagation_vectorized
from c3.utils.tf_utils import tf_matmul_left

p = dict(np.load(sys.argv[1]))


@tf.function
def evaluate(x):
    with tf.GradientTape() as tape:
        tape.watch(x)
        u = tf_matmul_left(tf_propagation_vectorized(tf.constant(p["drift"]), p["controls"], tf.transpose(x), p["slot_ns"]))
        cost = 1 - tf.abs(tf.reduce_sum(p["target"].conj() * u) / np.sum(abs(p["target"]) ** 2)) ** 2
    return cost, tape.gradient(cost, x)


seconds = []
for _ in range(12):
    began = time.perf_counter()
    cost, slope = (part.numpy().tolist() for part in evaluate(tf.constant(p["x"])))
    seconds.append(time.perf_counter() - began)
print(json.dumps({"cost": cost, "slope": slope, "seconds": median(seconds), "compiling": seconds[0]}))
