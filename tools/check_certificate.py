"""Give a second opinion on a certificate, by the rules of docs/proofs.md and in plain doubles."""

import base64
import hashlib
import json
import sys
import zlib
from functools import reduce
from itertools import chain, combinations, combinations_with_replacement, product
from math import factorial, inf, prod
from pathlib import Path

import numpy as np
from numpy import ndarray as Array
from numpy.linalg import eigvalsh, norm

Groups = list[list[int]]
SLACK = 1e-9
VERDICTS = {
    "entangled": "the state is not {against}, allowing for an error of {uncertainty}",
    "separable": "the state is {against}, to within white noise of at most {tol}",
    "inconclusive": "there is no verdict against the {against} states",
}
WHOLE = ("conjugated", "plain", "counts", "held_out", "setting", "settings", "outcomes", "classes")
REAL = ("angles", "weights", "centres", "tests", "bits")
FIELDS = {  # Each object that is known here, by its kind or else by its name, with its fields.
    "file": "format version sha256 state dims question claim aids bets "
    "lower_proof upper_proof verdict_proof",
    "question": "objective against data subsystems parties labels warnings",
    "claim": "verdict lower upper p_value tol uncertainty systematic",
    "witness": "witness core order filters reasons permutations",
    "sum of squares": "groups levels squares",
    "squares": "conjugated plain factor",
    "realignment": "groups ceiling",
    "overlap": "ket",
    "products": "weights vectors_a vectors_b further noise",
    "biseparation": "dims cuts parts noise",
    "ppt": "embed_a embed_b factor transposed_factor",
    "split": "cuts shares",
    "wager": "held_out scores centres stake",
    "parity scores": "settings angles weights bits classes",
}


class Refuted(Exception):
    """The claim fails, or the file is damaged."""


class Unknown(Exception):
    """The file holds something that this program does not know."""


def require(condition: object, complaint: str, error: type[Exception] = Refuted) -> None:
    """Raise the complaint unless the condition holds."""
    if not condition:
        raise error(complaint)


def read_array(stored: dict, dtype: type) -> Array:
    """Unpack an array of finite numbers."""
    if "packed" in stored:
        raw = np.frombuffer(zlib.decompress(base64.b64decode(stored["packed"])), np.uint8)
        words = raw if stored["type"] == "uint8" else raw.reshape(8, -1).T
        array = np.frombuffer(words.tobytes(), np.dtype(stored["type"]).newbyteorder("<"))
    else:
        real = np.array(stored["real"], float)
        array = real + 1j * np.reshape(stored["imag"], real.shape) if "imag" in stored else real
    require(np.isfinite(array).all(), "an array is not finite")
    require(dtype is complex or all(array == array.real.astype(dtype)), "wrong type of numbers")
    return array.astype(dtype).reshape(stored["shape"])


def read(value: object, name: str) -> object:
    """Unpack all arrays within a JSON value, and refuse unknown kinds and fields."""
    if not isinstance(value, dict):
        return [read(item, name) for item in value] if isinstance(value, list) else value
    if set(value) in ({"shape", "real"}, {"shape", "real", "imag"}, {"shape", "type", "packed"}):
        return read_array(value, int if name in WHOLE else float if name in REAL else complex)
    if (kind := value.get("kind", name)) not in ("data", "aids"):
        require(kind in FIELDS, f"the kind {kind!a}", Unknown)
        extra = set(value) - {"kind", *FIELDS[kind].split()}
        require(not extra, f"the fields {sorted(extra)} of {kind!a}", Unknown)
    return {key: read(item, key) for key, item in value.items()}


def gram(factor: Array) -> Array:
    """Return BB† for the factor B."""
    return factor @ factor.conj().T


def hermitian(matrix: Array) -> Array:
    """Return a matrix that must be Hermitian, without its rounding."""
    require(norm(matrix - matrix.conj().T) <= SLACK * norm(matrix), "a matrix is not Hermitian")
    return (matrix + matrix.conj().T) / 2


def regroup(matrix: Array, dims: list[int], groups: Groups) -> Array:
    """Return a matrix with its parties in the groups' order, as a tensor [g, h, …, g′, h′, …]."""
    order, n = [party for group in groups for party in group], len(dims)
    require(sorted(order) == list(range(n)) and all(groups), f"{groups} is not a partition")
    tensor = matrix.reshape(dims + dims).transpose(order + [n + party for party in order])
    return tensor.reshape(2 * [prod(dims[party] for party in group) for group in groups])


def transposed(matrix: Array, dims: list[int], cut: Groups) -> Array:
    """Return the partial transpose across a cut, with the parties in the order of the cut."""
    return regroup(matrix, dims, cut).transpose(0, 3, 2, 1).reshape(matrix.shape)


def partitions(against: str, n: int) -> list[Groups]:
    """List the partitions of n parties whose products make up the set."""
    if against == "separable":
        return [[[party] for party in range(n)]]
    sides = [side for size in range(1, n) for side in combinations(range(1, n), size)]
    return [[sorted(set(range(n)) - set(side)), list(side)] for side in sides]


def is_finer(fine: Groups, coarse: Groups, dims: list[int]) -> bool:
    """Tell whether each fine group lies within a coarse one, but for parties of one dimension."""
    return all(any({p for p in g if dims[p] > 1} <= set(h) for h in coarse) for g in fine)


def monomials(sizes: list[int], degrees: list[int]) -> list[Array]:
    """List the exponent tuples that have the given degree in each group."""
    choices = product(*map(combinations_with_replacement, map(range, sizes), degrees))
    modes = [(group, entry) for group, size in enumerate(sizes) for entry in range(size)]
    return [np.array([choice[group].count(entry) for group, entry in modes]) for choice in choices]


def squares_delta(reason: dict, core: Array, sizes: list[int]) -> float:
    """Return the δ of a sum of squares, for a core whose parties are in the groups' order."""

    def m(exponents: Array) -> float:
        degrees = map(sum, np.split(exponents, np.cumsum(sizes)[:-1]))
        return prod(map(factorial, degrees)) / prod(map(factorial, exponents))

    # A block with the wrong degrees leads to a tuple that has no place, and so it is refused.
    tuples = monomials(sizes, reason["levels"])
    place = {tuple(exponents): i for i, exponents in enumerate(tuples)}
    rest = np.zeros((len(tuples), len(tuples)), complex)
    for r in monomials(sizes, [level - 1 for level in reason["levels"]]):
        rows = [place[tuple(e + r)] for e in monomials(sizes, [1] * len(sizes))]
        rest[np.ix_(rows, rows)] += m(r) * core
    for stack in reason["squares"]:
        for p, q, factor in zip(stack["conjugated"], stack["plain"], stack["factor"], strict=True):
            roots = np.sqrt([m(p_i) * m(q_i) for p_i, q_i in zip(p, q, strict=True)])
            for (i, j), term in np.ndenumerate(gram(np.diag(roots) @ factor)):
                rest[place[tuple(q[i] + p[j])], place[tuple(q[j] + p[i])]] -= term
    roots = np.sqrt([m(exponents) for exponents in tuples])
    return max(0, -eigvalsh(rest / np.outer(roots, roots))[0])


def delta(reason: dict, core: Array, dims: list[int], groups: Groups) -> float:
    """Return the δ that a reason gives to the products over the groups."""
    tensor = regroup(core, dims, groups)
    sizes = list(tensor.shape[: len(groups)])
    if reason["kind"] == "sum of squares":
        return squares_delta(reason, tensor.reshape(core.shape), sizes)
    (a, b), identity = sizes, np.eye(len(core))
    if reason["kind"] == "realignment":
        g = reason["ceiling"] * identity.reshape(a, b, a, b) - tensor
        return max(0, norm(g.swapaxes(1, 2).reshape(a * a, b * b), 2) - reason["ceiling"])
    projector = gram(reason["ket"].reshape(len(core), 1))
    overlap = eigvalsh(np.einsum("abcb->ac", regroup(projector, dims, groups)))[-1]
    alpha = np.trace(core + projector).real / len(core)
    return max(0, overlap + norm(core + projector - alpha * identity) - alpha)


def covering_delta(proof: dict, core: Array, dims: list[int], against: str) -> float:
    """Return the largest δ of any partition of the set, by the reasons and the permutations."""
    needed = partitions(against, len(dims))
    best = np.full(len(needed), inf)
    for reason in proof["reasons"]:
        is_overlap = reason["kind"] == "overlap"
        for groups in partitions("biseparable", len(dims)) if is_overlap else [reason["groups"]]:
            covered = [is_finer(partition, groups, dims) for partition in needed]
            best[covered] = best[covered].clip(max=delta(reason, core, dims, groups))
    steps, unordered = [], [set(map(frozenset, partition)) for partition in needed]
    for pi in proof["permutations"]:
        require([dims[party] for party in pi] == dims, f"{pi} exchanges unlike parties")
        images = [unordered.index({frozenset(pi[i] for i in g) for g in p}) for p in needed]
        steps.append((images, norm(core - regroup(core, dims, [pi]))))
    for images, cost in steps * len(needed):
        best[images] = np.minimum(best[images], best + cost)
    require(best.max() < inf, f"no reason covers the partition {needed[best.argmax()]}")
    return best.max()


def witness(proof: dict, dims: list[int], against: str) -> Array:
    """Return the shifted witness W + s·I, which is nonnegative on the set."""
    w, core, filters = hermitian(proof["witness"]), hermitian(proof["core"]), proof["filters"]
    require([f.shape[1] for f in filters] == [dims[i] for i in proof["order"]], "wrong filters")
    f, miss = reduce(np.kron, filters), covering_delta(proof, core, [*map(len, filters)], against)
    gap = eigvalsh(regroup(w, dims, [proof["order"]]) - f.conj().T @ core @ f)[0]
    rounding = len(w) * 2**-52 * norm(w)  # Or what the shift cancels could pass for a verdict.
    return w + (max(0, miss * norm(f, 2) ** 2 - gap) + rounding) * np.eye(len(w))


def mixture(proof: dict, dims: list[int], against: str) -> Array:
    """Multiply out σ, a nonnegative multiple of a state of the set."""
    sigma = np.zeros((prod(dims), prod(dims)), complex)
    if proof["kind"] == "products":
        vectors = [proof["vectors_a"], proof["vectors_b"], *proof["further"]]
        require([v.shape[1] for v in vectors] == dims, "the vectors do not fit the parties")
        for weight, *kets in zip(proof["weights"], *vectors, strict=True):
            require(weight == abs(weight), "a weight is negative or complex")
            sigma += weight * gram(reduce(np.kron, kets)[:, None])
    elif proof["kind"] == "biseparation":
        for cut, part in zip(proof["cuts"], proof["parts"], strict=True):
            allowed = any(is_finer(cut, p, dims) for p in partitions(against, len(dims)))
            require(allowed and proof["dims"] == dims, f"{cut} is not a partition of the set")
            term = mixture(part, list(regroup(sigma, dims, cut).shape[: len(cut)]), "separable")
            order = [party for group in cut for party in group]
            sigma += regroup(term, [dims[party] for party in order], [list(np.argsort(order))])
    else:
        a, b, inner = proof["embed_a"], proof["embed_b"], gram(proof["factor"])
        small, g = [a.shape[1], b.shape[1]], np.kron(a, b)
        require([len(a), len(b)] == dims and (prod(small) <= 6 or 1 in small), "PPT is not enough")
        eta = norm(transposed(inner, small, [[0], [1]]) - gram(proof["transposed_factor"]))
        sigma += g @ (inner + eta * np.eye(len(inner))) @ g.conj().T
    return sigma


def remainder(rho: Array, proof: dict, dims: list[int], against: str) -> float:
    """Return μ(ρ − σ), the white noise that makes up for what a mixture leaves of the state."""
    x = rho - mixture(proof, dims, against)
    m, mean = len(dims) if against == "separable" else 2, np.trace(x).real / len(x)
    return np.sqrt(2 ** (m - 2) - 1 / len(x)) * norm(x - mean * np.eye(len(x))) - mean


def negativity_floor(proof: dict, root: Array, dims: list[int]) -> float:
    """Return the lower bound that a witness gives to the genuine negativity of KK†."""
    for reason in proof["reasons"]:
        require(reason["kind"] == "sum of squares" and reason["levels"] == [1, 1], "wrong reason")
        rows = [tuple(r) for s in reason["squares"] for r in chain(*s["conjugated"] + s["plain"])]
        require(len(set(rows)) == len(rows), "two rows of the squares have the same tuple")
    blocks = [b for reason in proof["reasons"] for s in reason["squares"] for b in s["factor"]]
    q = (norm(reduce(np.kron, proof["filters"]), 2) * max([0] + [norm(b, 2) for b in blocks])) ** 2
    mean = np.trace(witness(proof, dims, "biseparable") @ gram(root)).real
    return max(0, -mean / q) if q > 0 else 0


def negativity_ceiling(split: dict, root: Array, dims: list[int]) -> float:
    """Return the upper bound that a split gives to the genuine negativity of KK†."""
    bound, rest = 0.0, 1.0
    for cut, share in zip(split["cuts"], split["shares"], strict=True):
        z = gram(root @ share) / eigvalsh(sum(map(gram, split["shares"])))[-1]
        bound -= eigvalsh(transposed(z, dims, cut)).clip(max=0).sum()
        rest -= np.trace(z).real
    return bound + rest * (min(dims) - 1) / 2


def bounds(file: dict, rho: Array, dims: list[int], against: str) -> tuple[float, float]:
    """Return the lower and the upper bound that the two proofs give."""
    below, above = file["lower_proof"], file["upper_proof"]
    if file["question"]["objective"] == "white_noise":
        w = witness(below, dims, against) if below else 0 * rho
        lower = -np.trace(w @ rho).real / np.trace(w).real if np.trace(w).real > 0 else -inf
        return lower, remainder(rho, above, dims, against) if above else inf
    root, (values, vectors) = file["question"]["data"]["root"], np.linalg.eigh(rho)
    root, positive = root / norm(root), gram(vectors * np.sqrt(values.clip(0)))
    distance = norm(gram(root) - positive / np.trace(positive))
    require(distance <= 512 * len(rho) * 2**-52, "the root is not that of the state")
    lower = negativity_floor(below, root, dims) if below else 0
    return lower, negativity_ceiling(above, root, dims) if above else inf


def check_verdict(file: dict, rho: Array, dims: list[int], against: str) -> None:
    """Refuse a verdict that does not follow from the proofs. A witness of its own comes first."""
    claim, own, detects = file["claim"], file["verdict_proof"], []
    for proof in (own, file["lower_proof"]):
        if proof and proof["kind"] == "witness":
            w = witness(proof, dims, against)
            margin = max(0, claim["uncertainty"] * norm(w), -eigvalsh(rho)[0] * np.trace(w).real)
            detects.append(-np.trace(w @ rho).real > margin)
    if claim["verdict"] == "entangled":
        require(detects and detects[0], "no witness detects the state beyond its uncertainty")
    elif claim["verdict"] == "separable":
        is_noise = file["question"]["objective"] == "white_noise"
        mu = claim["upper"] if is_noise else remainder(rho, own, dims, against)
        require(mu <= min(claim["tol"], 1e-3) and not any(detects), "separability is not shown")


def check_claim(file: dict) -> str:
    """Check the bounds and the verdict, and say what holds."""
    claim, question, dims = file["claim"], file["question"], file["dims"]
    sizes = [prod(question["subsystems"][i] for i in party) for party in question["parties"]]
    listed = sorted(chain(*question["parties"]))
    require(listed == list(range(len(question["subsystems"]))), "the parties overlap or have gaps")
    require(sizes in ([], dims) and file["state"].shape == (prod(dims), prod(dims)), "wrong dims")
    require(min(claim["uncertainty"], claim["tol"]) >= 0, "`uncertainty` or `tol` is negative")
    rho = hermitian(file["state"]) / np.trace(file["state"]).real
    lower, upper = bounds(file, rho, dims, question["against"])
    require(claim["lower"] is None or claim["lower"] <= lower + SLACK, f"`lower` exceeds {lower}")
    require(claim["upper"] is None or claim["upper"] >= upper - SLACK, f"`upper` is under {upper}")
    check_verdict(file, rho, dims, question["against"])
    ends = ", ".join(f"{end} {claim[end]}" for end in ("lower", "upper") if claim[end] is not None)
    verdict = VERDICTS[claim["verdict"]].format(**question, **claim)
    return f"on the dims {dims}, {verdict}. Bounds on {question['objective']}: {ends}."


def parities(data: dict, setting: int, axes: list[list[float]]) -> Array:
    """Return the value ±1 of each qubit in each row of a setting, which must measure the axes."""
    signs = []
    for qubit, axis in enumerate(axes):
        (a, b), _ = basis = data[f"bases_{qubit}"][data["settings"][setting, qubit]]
        bloch = np.array(
            [2 * (a.conj() * b).real, 2 * (a.conj() * b).imag, abs(a) ** 2 - abs(b) ** 2]
        )
        signs.append(np.sign(bloch @ axis))
        require(
            norm(gram(basis) - np.eye(2)) + norm(bloch - signs[-1] * np.array(axis)) <= SLACK,
            "a wrong basis",
        )
    return (1 - 2 * data["outcomes"][data["setting"] == setting]) * np.array(signs)


def parity_scores(scores: dict, data: dict, n: int) -> list[tuple[Array, float, float]]:
    """Return for each setting the scores of its rows, and its least and highest score."""
    z = 1 - 2 * (np.zeros(n) if scores.get("bits") is None else scores["bits"])
    classes, weights = scores.get("classes"), scores["weights"]
    angles = (
        np.outer(scores["angles"], np.ones(n)) if classes is None else scores["angles"][:, classes]
    )
    require(z.shape == (n,) and all(abs(z) == 1), "`bits` is not a string of bits")
    strings = np.array(list(product((1, -1), repeat=n))) * z
    a = abs(np.exp(1j * strings @ angles.T) @ weights)
    inside, outside = min(0.5, 1 - a[0]), a[1:-1].max()
    shown = parities(data, scores["settings"][0], n * [[0, 0, 1]])
    result = [(np.where(abs(shown @ z) == n, inside, -outside), *sorted([inside, -outside]))]
    for setting, weight, row in zip(scores["settings"][1:], weights, angles, strict=True):
        values = parities(data, setting, [[np.cos(t), np.sin(t), 0] for t in row])
        result.append((weight * values.prod(axis=1), -abs(weight), abs(weight)))
    return result


def log_e_value(wager: dict, data: dict, n: int, theta: float, systematic: float) -> float:
    """Return ln e for a wager against "the fidelity is at most θ"."""
    if wager["scores"] is None:
        return 0
    held, stake, settings = wager["held_out"], wager["stake"], wager["scores"]["settings"]
    require(all(held >= 0) and all(held <= data["counts"]), "it holds out shots that do not exist")
    require(stake > 0 and len(set(settings)) == len(settings), "a wrong stake or repeated setting")
    total, scored = -stake * theta, parity_scores(wager["scores"], data, n)
    for setting, centre, (x, low, high) in zip(settings, wager["centres"], scored, strict=True):
        shots = held[data["setting"] == setting]
        require(stake * (centre - low) < shots.sum() and shots.any(), "the stake is too high")
        total += shots @ np.log1p(stake * (x - centre) / shots.sum())
        total += stake * (centre - systematic * (high - low))
    return total


def check_counts(file: dict) -> str:
    """Check a confidence bound on the fidelity with a GHZ state, and its verdict."""
    claim, question, n = file["claim"], file["question"], len(file["dims"])
    data, theta, tests = question["data"], claim["lower"], float(file["aids"].get("tests", 1))
    names = {"ghz", "settings", "setting", "outcomes", "counts", *(f"bases_{k}" for k in range(n))}
    require(set(data) == names and set(file["aids"]) <= {"tests"}, "these data or aids", Unknown)
    qubits = file["dims"] == question["subsystems"] == [2] * n and 2 <= n <= 16
    require(qubits and question["against"] in ("separable", "biseparable"), "this set", Unknown)
    unused = claim["upper"] is None and claim["p_value"] is None and not claim["uncertainty"]
    require(unused and claim["verdict"] in ("entangled", "inconclusive"), "this claim", Unknown)
    alpha, systematic = min(claim["tol"], 0.5), claim.get("systematic", 0)
    require(tests >= 1 and systematic >= 0 and np.isin(data["outcomes"], (0, 1)).all(), "damaged")
    if theta > 0:
        logs = [log_e_value(wager, data, n, theta, systematic) for wager in file["bets"]]
        require(np.logaddexp.reduce(logs) >= np.log(len(logs) * tests / alpha), "e is under 1/α")
    require(theta <= 1 and (theta > 0.5 or claim["verdict"] != "entangled"), "a wrong verdict")
    return (
        f"the fidelity with the best GHZ state is above {theta} at the confidence {1 - alpha}, "
        f"with the systematic error {systematic}. The verdict is {claim['verdict']!a}.\n"
        "No file can show that the shots were independent and as described, that each wager was "
        "chosen without its held-out shots, that none was left out, or that no more than "
        f"{tests:g} tests were tried."
    )


def check_scope(file: dict) -> None:
    """Raise Unknown for a claim that this program would not check in full."""
    question, claim = file["question"], file["claim"]
    kind = (question["objective"], question["against"], *question["data"], *file["aids"])
    is_noise = kind in [("white_noise", "separable"), ("white_noise", "biseparable")]
    is_known = is_noise or kind == ("genuine_negativity", "biseparable", "root")
    require(is_known, f"the objective {kind[0]!a} against {kind[1]!a} with these data", Unknown)
    require(claim["verdict"] in VERDICTS, "its verdict", Unknown)
    counted = file["bets"] or claim.get("systematic") or claim["p_value"] is not None
    require(not counted, "a matrix with bets, a p-value or a systematic error", Unknown)


def check(document: dict) -> str:
    """Return the sentence that a parsed certificate proves, or raise Refuted or Unknown."""
    try:
        require(document["format"] == "sepmodel-certificate", "this is not a certificate")
        require(document["version"] in (2, 3, 4), f"version {document['version']!a}", Unknown)
        sealed = {key: value for key, value in document.items() if key != "sha256"}
        text = json.dumps(sealed, sort_keys=True, separators=(",", ":"), allow_nan=False)
        require(hashlib.sha256(text.encode()).hexdigest() == document["sha256"], "wrong checksum")
        with np.errstate(all="raise", under="ignore"):
            if document["question"]["objective"] == "fidelity":
                return check_counts(read(document, "file"))
            check_scope(document)
            return check_claim(read(document, "file"))
    except (Refuted, Unknown):
        raise
    except MemoryError:
        raise Unknown("a proof of this size") from None
    except Exception as error:
        raise Refuted(f"the file is damaged: {error!r}") from error


def main(arguments: list[str]) -> int:
    """Check one file, and return 0 if it holds, 1 if it fails, and 2 if it is unknown here."""
    try:
        require(len(arguments) == 1, "these arguments. Give it one FILE.", Unknown)
        print("Holds:", check(json.loads(Path(arguments[0]).read_bytes())))
    except (Unknown, Refuted, OSError, ValueError, RecursionError) as error:
        is_unknown = isinstance(error, Unknown)
        print("Not checked, for this program does not know" if is_unknown else "Fails:", error)
        return 2 if is_unknown else 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
