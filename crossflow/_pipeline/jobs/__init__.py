"""What a job does: simulate, reduce runs to rows, tabulate, judge, draw and report."""
