extra: {digits: 3} # crossflow ignores this key, and your own rules can read it.
torus: {update: ap, rho: [0.1, 0.2], M: 32, steps: 500, seeds: 4}
