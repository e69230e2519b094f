"""Fragme∩t's side of ../bookkeeping.py, run in its own environment: a job in and an answer out, both as JSON."""

import json
import sys
import time
from itertools import combinations

from fragment.core.rPIETree import PIETree


def build(primaries: set[frozenset[int]], order: int, overlapping: bool) -> PIETree:
    """The calls that Fragme∩t's views make for an auxiliary expansion."""
    if not overlapping:
        return PIETree.from_MBE_primary_frags(primaries, order)
    tree = PIETree.from_primaries(primaries, add=True, add_coef=0)
    for chosen in combinations(primaries, order):
        tree.expand(frozenset().union(*chosen))
    return tree


if __name__ == "__main__":
    job, times = json.load(sys.stdin), []
    for _ in range(job["repeats"]):
        tree = None
        started = time.process_time()
        tree = build(set(map(frozenset, job["sets"])), job["order"], job["overlapping"])
        times.append(time.process_time() - started)
    terms = [[sorted(subset), node.coef] for subset, node in tree if node.coef]
    json.dump({"seconds": min(times), "terms": terms}, sys.stdout)
