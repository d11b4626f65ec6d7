custom: {function: "noise.py:f", seconds: 0.01, seeds: 2, precision: {x: 0.15}, max_seeds: 2}
