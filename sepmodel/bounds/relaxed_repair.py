"""From a proposal for a relaxed program to both proofs: a witness, and a split of the state."""

import math
from dataclasses import replace

import numpy as np

from sepmodel.certificates.proofs import Reason, Split
from sepmodel.linalg.hermitian import EPSILON, Array, dagger, norm, psd_factor
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.summand import Monomials, Summand
from sepmodel.model.objectives.genuine_negativity import GenuineNegativity
from sepmodel.model.reductions.permutations import orbit_routes
from sepmodel.model.reductions.reduction import Reduction
from sepmodel.model.witness import Reasons, Witness, pulled_back_witness
from sepmodel.solvers.projection import Projector
from sepmodel.solvers.relaxed_splitting import POWER
from sepmodel.solvers.state_frame import StateFrame
from sepmodel.support.threads import side_by_side

MARGIN = 1e-15
"""What a repair adds in the state's frame, so that its own rounding leaves nothing negative."""
SHORTEST_COLUMN = 1e-8


class Cut:
    """One summand of a reduced program in the frame of its state. It stands for its whole orbit."""

    def __init__(self, reduction: Reduction, summand: Summand, state: Array) -> None:
        assert isinstance(summand.meaning, Monomials)
        self.summand, self.names = summand, summand.meaning
        self.spec: ExtensionSpec = summand.meaning.spec
        self.frame = StateFrame(
            ConeData(self.spec.state_dims, reduction.symmetry, [summand]), state
        )
        self.routes = orbit_routes(self.spec.groups, reduction.symmetry.permutations)
        self.seconds = 4e-10 * sum(n * order**3 for n, order in summand.blocks.stacks)
        """The modelled time of one decomposition of all its blocks."""

    def negativity(self, state: Array) -> float:
        """Return the negativity of the whole state across this cut."""
        transposed = self.frame.transposed
        stacks = transposed.blocks.split(transposed.matrix @ self.frame.copied(state))
        return -float(sum(np.linalg.eigvalsh(stack).clip(max=0).sum() for stack in stacks))

    def clipped(self, duals: Array) -> Array:
        """Return the Q nearest to ``duals`` that has 0 ⪯ Q ⪯ I and the symmetry of the cut."""
        matrix, blocks, _ = self.frame.transposed
        return Projector(blocks, cap=1.0)(matrix @ (duals @ matrix))

    def deficit(self, witness: Array, duals: Array, noise: float) -> float:
        """Return how much Tr(Wρ) must grow until W ⪰ Q^Γ on the whole orbit. Q is ``duals``."""
        stacks = self.frame.plain.blocks.split(self._excess(witness, duals, noise))
        return len(self.routes) * sum(np.linalg.eigvalsh(s).clip(0).sum() for s in stacks)

    def raising(self, witness: Array, duals: Array, noise: float) -> Array:
        """Return what to add to W so that W ⪰ Q^Γ on the whole orbit, where Q is ``duals``.

        It is the positive part of √ρ·(Q^Γ − W)·√ρ, taken back out of the state's frame.
        """
        frame, blocks = self.frame, self.frame.plain.blocks
        excess = self._excess(witness, duals, noise) + MARGIN * blocks.identity
        added = frame.out_of(Projector(blocks)(excess) * frame.weights(-0.5, noise))
        return np.asarray(len(self.routes) * (frame.marginal @ added))

    def slack(self, noise: float) -> Array:
        """Return a positive operator S ∝ 1/√(ρ + noise·I), scaled to the price Tr(Sρ) = 1."""
        frame = self.frame
        diagonal = frame.plain.blocks.identity * frame.weights(-0.25, noise)
        return np.asarray(
            frame.marginal @ frame.out_of(diagonal) / (diagonal @ frame.weights(0.5, noise))
        )

    def least_eigenvalue(self, witness: Array, duals: Array) -> float:
        """Return the least eigenvalue of W − Q^Γ, where Q is ``duals``."""
        plain = self.frame.plain
        return float(
            plain.blocks.least_eigenvalues(plain.matrix @ self._rest(witness, duals)).min()
        )

    def reason(self, duals: Array, spare: float) -> Reason:
        """Return the reason why W is nonnegative on the products across this cut, from its Q."""
        flat = np.zeros(self.summand.blocks.entries)
        flat[self.summand.blocks.per_entry(self.summand.map_of_block == 1)] = duals
        return self.names.reason(self.summand.stacks(flat), spare)

    def root(self, unknowns: Array, noise: float) -> Array:
        """Return an F with FF† near this cut's part Z, and the parties in the state's order.

        What is negative is dropped in the solver's frame, where it is small beside ρ.
        """
        frame, spec = self.frame, self.spec
        weights, blocks = frame.weights(POWER, noise), frame.plain.blocks
        rows = np.arange(math.prod(spec.dims)).reshape(spec.state_dims)
        rows = rows.transpose(sum(spec.groups, ())).ravel()
        sectors = (own[own[:, 0] < len(rows)] for own in self.names.members)
        part = frame.out_of(Projector(blocks)(weights * frame.into(unknowns)) / weights)
        roots = map(psd_factor, blocks.split(frame.plain.matrix @ part))
        columns = []
        for members, stack in zip(filter(len, sectors), roots, strict=True):
            for own, root in zip(members, stack, strict=True):
                columns.append(np.zeros((len(rows), len(own)), root.dtype))
                columns[-1][rows[own]] = root
        whole = np.hstack(columns)
        return whole[:, np.linalg.norm(whole, axis=0) > SHORTEST_COLUMN]

    def _rest(self, witness: Array, duals: Array) -> Array:
        """Return W − Q^Γ, in the coordinates of this cut's unknowns."""
        return np.asarray(self.frame.copied(witness) - duals @ self.frame.transposed.matrix)

    def _excess(self, witness: Array, duals: Array, noise: float) -> Array:
        """Return √ρ·(Q^Γ − W)·√ρ in the state's frame, where ρ includes the white ``noise``."""
        return -self.frame.into(self._rest(witness, duals)) * self.frame.weights(0.5, noise)


def raise_to_cover(witness: Array, duals: dict[Cut, Array], noise: float) -> Array:
    """Return W, raised for one cut after another until it is above each cut's Q^Γ."""
    for cut, own in duals.items():
        witness = witness + cut.raising(witness, own, noise)
    return witness


def capped_witness(reduction: Reduction, witness: Array, duals: dict[Cut, Array]) -> Witness | None:
    """Make a witness of W, adding the multiple of I that it still needs to be above each Q^Γ.

    ``duals`` has a Q with 0 ⪯ Q ⪯ I for one cut of each orbit, so the witness records a cap on
    their norms.
    """
    local, symmetry, layout = reduction.frame.local, reduction.symmetry, reduction.layout
    duals, seconds = dict(duals), [cut.seconds / 4 for cut in duals]
    least = min(side_by_side(lambda cut: cut.least_eigenvalue(witness, duals[cut]), duals, seconds))
    core = layout.matrix(witness - min(least, 0) * layout.identity)
    spare = 8 * len(core) * EPSILON

    def reasons(scale: float) -> Reasons:
        def reason(cut: Cut) -> Reason:
            return cut.reason(scale * duals[cut], scale * spare)

        return tuple(side_by_side(reason, duals, seconds))

    error = 4 * spare + 16 * EPSILON * norm(core)
    order = 4 * len(local.dims)
    found = pulled_back_witness(local, core, error, reasons, symmetry.permutations, order)
    return found and replace(found, transposed_norm=(1 + 1e3 * spare) / found.scale)


def exact_split(reduction: Reduction, parts: dict[Cut, Array], noise: float) -> Split:
    """Return the split of the state that is nearest to these parts, each spread over its orbit."""
    objective, local = reduction.frame.objective, reduction.frame.local
    assert isinstance(objective, GenuineNegativity)
    seconds = [cut.seconds for cut in parts]
    found = side_by_side(lambda cut: cut.root(parts[cut], noise), parts, seconds)
    cuts, roots = [], []
    for cut, root in zip(parts, found, strict=True):
        for image, route in cut.routes.items() if root.size else ():
            moved = np.moveaxis(root.reshape(*local.dims, -1), range(len(route)), route)
            cuts.append(image)
            roots.append(moved.reshape(root.shape) / len(cut.routes) ** 0.5)
    if not roots:
        return objective.whole_across(next(iter(parts)).spec.groups)
    if not (local.is_trivial and local.extend == "b"):
        roots = [dagger(local.matrix) @ root for root in roots]
    return objective.nearest_split(cuts, roots)


def repaired_proofs(
    reduction: Reduction, unknowns: Array | None, multipliers: Array | None, duals: Array
) -> tuple[Witness | None, Split | None]:
    """Repair a solution of the whole program into a witness and a split of the state.

    The witness is ``None`` without ``multipliers``, and the split without ``unknowns``.
    """
    program, witness, split = reduction.program, None, None
    cone, state = program.cone, program.target[:-1]
    cuts = [Cut(reduction, summand, state) for summand in cone.summands]
    if multipliers is not None:
        flat = np.zeros(cone.blocks.entries)
        flat[~cone.in_extension] = duals[~program.system.in_extension]
        clipped = {
            cut: cut.clipped(flat[entries[~cone.in_extension[entries]]])
            for cut, entries in zip(cuts, cone.entries_of, strict=True)
        }
        witness = capped_witness(reduction, raise_to_cover(multipliers[:-1], clipped, 0.0), clipped)
    if unknowns is not None:
        own = unknowns[program.cone_unknowns]
        split = exact_split(
            reduction, {c: own[span] for c, span in zip(cuts, cone.spans, strict=True)}, 0.0
        )
    return witness, split
