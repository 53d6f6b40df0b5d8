"""Refute the full separability of many qubits by the one pair that looks most entangled."""

from dataclasses import replace

import numpy as np

from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.tensor import ungrouped
from sepmodel.search.limits import Limits
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.findings import Finding
from sepmodel.statistics.likelihood_test import likelihood_finding
from sepmodel.statistics.pair_estimates import LEAST_PROMISE, pair_estimates
from sepmodel.statistics.significance import Significance


def pair_finding(
    counts: Counts, parties: Parties, significance: Significance, limits: Limits, with_witness: bool
) -> Finding | None:
    """Run the likelihood test on the pair of qubits that looks most entangled.

    Returns ``None`` if no pair is worth a test. The certificate is about that pair's counts.
    Choosing the pair by the same counts is paid for as if every pair were tested.
    """
    shots = checked_shots(counts, parties)
    assert shots is not None
    owner = {place: party for party, group in enumerate(parties.groups) for place in group}
    estimates = pair_estimates(shots).items()
    promises = {(i, j): found.promise for (i, j), found in estimates if owner[i] != owner[j]}
    if promises[pair := max(promises, key=promises.__getitem__)] < LEAST_PROMISE:
        return None
    own = counts.keeping([parties.labels[place] for place in pair])
    two = Parties((2, 2), ((0,), (1,)), own.grouping.labels)
    found = likelihood_finding(own, two, "separable", significance.among(len(promises)), limits)
    witness = None
    if found.witness is not None and with_witness:
        rest = tuple(place for place in range(len(shots.dims)) if place not in pair)
        padded = np.kron(found.witness, np.eye(counts.order // 4) * 4 / counts.order)
        witness = ungrouped(padded, shots.dims, (pair, rest))
    route = found.route.copy()
    route.update({"cone": None, "backend": f"a test of the pair {two.describe()}", "advice": ""})
    return replace(found, route=route, witness=witness)
