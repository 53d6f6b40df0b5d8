"""Random states in random combinations of spellings, intact and damaged."""

import itertools
import random

import numpy as np

import sepmodel as sm
from tests.helpers import INPUTS


def numeral(choose, is_complex):
    """How to write one entry."""
    plain = choose(["{!r}", "{:.14f}", "{:.15e}", "{:.14f}(3)", "{:.14f} ± 1e-13"])
    if not is_complex:
        return choose([plain, "np.float64({!r})"]).format
    imaginary = plain.replace("!r", ":").replace(":", ":+") + choose("ij")
    return choose(
        [lambda z: plain.format(z.real) + imaginary.format(z.imag), "np.complex128{!r}".format]
    )


def as_table(choose, matrix, dims, between):
    labels = ["".join(digits) for digits in itertools.product(*("012"[:d] for d in dims))]
    decorated = choose(["{}", "|{}>", "q{}"]).format
    order = choose(list(itertools.islice(itertools.permutations(range(len(matrix))), 0, 720, 7)))
    has_header, has_index = choose([(True, True), (True, False), (False, True)])
    parts = choose([{"": matrix}, {"Real part": matrix.real, "# Imaginary": matrix.imag}])
    lines = []
    for heading, part in parts.items():
        write = numeral(choose, np.iscomplexobj(part))
        header = between.join([""] * has_index + [decorated(labels[j]) for j in order])
        lines += [heading] + [header] * has_header
        for i in order:
            cells = [write(part[i, j].item()) for j in order]
            lines.append(between.join([decorated(labels[i])] * has_index + cells))
    return lines


def as_entries(choose, matrix, dims, between):
    first, write = choose([0, 1]), numeral(choose, False)
    places = np.argwhere(choose([np.triu, np.tril, np.array])(np.ones(matrix.shape))).tolist()
    header = between.join(choose([[], ["i", "j", "re", "im"], ["Zeile", "Spalte", "x", "y"]]))
    lines = [f"# dims: {dims}", header]
    for i, j in places[:: choose([1, -1])]:
        z = complex(matrix[i, j])
        lines.append(between.join([str(i + first), str(j + first), write(z.real), write(z.imag)]))
    return lines


def as_literal(choose, matrix, dims, between):
    write = numeral(choose, np.iscomplexobj(matrix))
    rows = ",\n".join(f"[{', '.join(map(write, row))}]" for row in matrix.tolist())
    printout = choose(
        [
            f"DensityMatrix([{rows}],\n dims={dims[::-1]})",
            f"Quantum object: dims={[list(dims)] * 2}, type='oper'\nQobj data =\n[{rows}]",
        ]
    )
    return [printout, choose(["", f"target:\n{np.eye(len(matrix)).tolist()}"])]


def spelled(seed):
    choose = random.Random(seed).choice
    dims = choose([(2, 2), (2, 3), (3, 2), (2, 2, 2)])
    matrix = sm.states.random_state(dims, seed=seed, real=choose([True, False])).matrix
    layout = choose([as_table, as_table, as_entries, as_literal])
    lines = layout(choose, matrix, dims, choose([",", ";", "\t", "  "]))
    title = choose(["", "# run 12\n", "Zustand für Lauf 3\n\n"])
    text = (title + "\n".join(lines)).replace("\n", choose(["\n", "\r\n"]))
    return matrix, dims, text.encode(choose(["utf-8", "utf-16", "cp1252"]))


def test_every_combination_gives_the_matrix_and_its_dims(tmp_path):
    for seed in range(200):
        matrix, dims, content = spelled(seed)
        (tmp_path / "rho").write_bytes(content)
        state = sm.load(tmp_path / "rho")
        assert state.subsystems == dims, seed
        assert np.abs(state.matrix - matrix).max() < 1e-13, seed


def damaged(content, generator):
    start = generator.randrange(len(content))
    end = start + generator.choice([1, 1, 3, 40, len(content)])
    filler = generator.choice([b"", generator.randbytes(2), b"9", b"\n", content[start:end] * 2])
    return content[:start] + filler + content[end:]


def test_a_damaged_file_gives_a_state_or_one_line_of_ours(tmp_path):
    generator, refusals = random.Random(0), []
    samples = sorted(INPUTS.glob("[cms]*/*"))
    contents = [path.read_bytes() for path in samples] + [spelled(seed)[2] for seed in range(25)]
    for content in contents * 8:
        (tmp_path / "rho").write_bytes(damaged(content, generator))
        try:
            state = sm.load(tmp_path / "rho")
        except sm.SepmodelError as error:
            refusals.append(str(error))
        else:
            assert abs(np.trace(state.matrix) - 1) < 1e-12
    assert len(refusals) > len(contents)
    assert not any("\n" in refusal for refusal in refusals)
