"""One engine for all that the fast ones do not do: rules, tags, infinite streets, an exit for each street.

`lattice` holds the state, and `steps` the kernel of each update. Those call `entrances`, `sites` and, for
each move, `rule`. `rule_code` copies and hashes a user's function, and `rule_errors` explains its faults.
"""
