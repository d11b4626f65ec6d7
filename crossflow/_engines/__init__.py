"""The dynamics: one plain engine to read, and fast ones that tests prove equal to it. No theory."""
