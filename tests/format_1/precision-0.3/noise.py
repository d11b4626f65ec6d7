import numpy as np


def f(seed):
    return {"x": np.random.default_rng(seed).normal()}
