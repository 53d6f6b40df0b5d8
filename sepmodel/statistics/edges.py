"""Test each edge of a graph state, by the fidelity of the pair that Z on its neighbours leaves."""

from collections.abc import Iterator, Mapping

from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.results.edge_map import EdgeRow
from sepmodel.search.limits import Limits
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.questions import bound_fidelity
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.targets.scheme import MissingSettings
from sepmodel.statistics.targets.stabilizer import stabilizer_value, subgraph_of


def edge_rows(
    counts: Counts,
    neighbours: Mapping[int, set[int]],
    vertices: set[int],
    significance: Significance,
    limits: Limits,
) -> Iterator[EdgeRow]:
    """Test each edge among these vertices, and yield its row. The edges share the level.

    An edge that is reached after the time limit gets an empty row.
    """
    edges = [
        (i, j)
        for i in sorted(vertices)
        for j in sorted(neighbours.get(i, ()))
        if i < j and j in vertices
    ]
    if not edges:
        raise OptionError(
            "the graph has no edge among these qubits; keep (--keep) both ends of one"
        )
    for edge in edges:
        if limits.remaining <= 0:
            yield EdgeRow(edge)
            continue
        part, target = subgraph_of(counts, neighbours, Parties((2, 2), ((0,), (1,)), edge))
        if (shots := checked_shots(part, part.grouping)) is None:
            raise OptionError("a map of edges needs counts in Pauli settings, as from_paulis gives")
        first, second = (stabilizer_value(shots, letters) for letters in target.generators)
        try:
            bound = bound_fidelity(
                part, target, "separable", significance.among(len(edges)), limits
            )
        except MissingSettings:
            yield EdgeRow(
                edge, (first, second), None, "the settings do not measure both stabilizers"
            )
        else:
            yield EdgeRow(edge, (first, second), bound, "; ".join(bound.warnings))
