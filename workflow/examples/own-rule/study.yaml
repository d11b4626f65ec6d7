extra: {digits: 3} # crossflow ignores this key, and your own rules can read it.
torus: {update: ap, hop_probability: 0.9, rho: [0.02, 0.04], M: 32, warmup: 1000, steps: 2000, seeds: 4}
