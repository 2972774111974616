"""From the clusters' scores to p-values and intervals, in three steps.

`evidence` holds a batch of tests. A rule, in a file of its own, gives their variances and degrees
of freedom. `tails` turns those into p-values and intervals, and nothing else does.
"""
