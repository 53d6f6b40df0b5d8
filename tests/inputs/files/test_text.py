import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sepmodel as sm
from sepmodel.inputs.files.numerals import parse_number

RHO = np.array(
    [
        [0.4, 0.05 - 0.1j, 0, 0.125j],
        [0.05 + 0.1j, 0.2, -0.025, 0],
        [0, -0.025, 0.1, 0],
        [-0.125j, 0, 0, 0.3],
    ]
)
seeded = settings(derandomize=True, max_examples=400, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "rho.txt"

    def read(text, dims=None, encoding="utf-8"):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return sm.load(path, dims).matrix

    return read


def table(matrix, entry="{0.real:g}{0.imag:+g}i", between=",", row="{}", rows="\n"):
    lines = (row.format(between.join(map(entry.format, line)), i) for i, line in enumerate(matrix))
    return rows.join(lines)


def real_table(matrix, **style):
    return table(matrix, "{0.real:g}", **style)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/3", 1 / 3),
        ("-1//4", -0.25),
        ("0,25", 0.25),
        ("+.5E-1", 0.05),
        ("1.5D-3", 1.5e-3),
        ("1.5*^-3", 1.5e-3),
        ("0.25`16.", 0.25),
        ("-I", -1j),
        ("I/2", 0.5j),
        ("1/3 - (2*I)/3", 1 / 3 - 2j / 3),
        ("0.1 + 0.2 I", 0.1 + 0.2j),
        ("0.1+-0.2im", 0.1 - 0.2j),
        ("(1e-1-2e+1j)", 0.1 - 20j),
        ("i*0.5+1", 1 + 0.5j),
        *(
            (bad, None)
            for bad in (
                "",
                "-",
                "1 2",
                "2024-01-05",
                "1i+2i",
                "(0.25)",
                "5%",
                "1.2.3",
                "1_0",
                "2*3",
            )
        ),
    ],
)
def test_numerals(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    [
        str(RHO),
        repr(RHO),
        np.array2string(RHO, max_line_width=30),
        str(RHO.tolist()),
        f"Quantum object: dims=[[2, 2], [2, 2]], shape=(4, 4), type='oper'\nQobj data =\n{RHO}",
        "DensityMatrix(" + np.array2string(RHO, separator=", ") + ",\n dims=(2, 2))",
        "rho = [" + table(RHO, between=", ", rows="; ") + "]; % from the fit",
        "rho = [" + table(RHO, between=" ...\n ", rows=";\n") + "];",
        "ComplexF64[" + table(RHO, "{0.real} + {0.imag}im", " ", rows="; ") + "]",
        "4×4 Matrix{ComplexF64}:\n" + table(RHO, "{0.real}{0.imag:+}im", "  "),
        "(* run 7 *)\n{" + table(RHO, "{0.real} + {0.imag} I", ", ", "{{{}}}", ",\n") + "}",
        f"[{real_table(RHO, rows=';')}] + 1i*[{real_table(RHO.imag, rows=';')}]",
        table(RHO, row="[{}]"),
        table(RHO, "({0.real},{0.imag})", " "),
        table(RHO, '"{0.real:g}{0.imag:+g}i"', ";").replace(".", ",").replace(";", ","),
        table(RHO, between=" ").replace(".", ","),
        table(RHO, between=" & ", row=r"{} \\"),
        "| 00 | 01 | 10 | 11 |\n|---|---|---|---|\n" + table(RHO, between=" | ", row="| {} |"),
        "basis,HH,HV,VH,VV\n" + table(RHO, row="|{1}>,{0}"),
        "0,1,2,3\n" + table(RHO),
        table(RHO, row="{1:e},{0},checked"),
        table(RHO).translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789.-"}),
        "   0  1  2  3\n" + table(RHO, between="  ", row="{1}  {0}"),
        "     [,1] [,2] [,3] [,4]\n" + table(RHO, between=" ", row="[{1},] {0}"),
        "Run 12 of 2024-05-06, 3 shots [a.u.]\n\n" + table(RHO, row=",{},,") + "\n,,,\nend of data",
        "sep=;\n" + table(RHO, between=";").replace("-", "−"),
        table(RHO, between=" ", rows="; "),
        "rho =\n\n Columns 1 through 3\n\n"
        + table(RHO[:, :3], between="  ")
        + "\n\n Column 4\n\n"
        + table(RHO[:, 3:]),
        "Re\n" + real_table(RHO) + "\nIm\n" + real_table(RHO.imag),
        real_table(np.vstack([RHO.imag, RHO.real])),
        real_table(np.hstack([RHO.real, RHO.imag])),
        real_table(RHO.view(float)),
        real_table(np.stack([RHO.real, RHO.imag], axis=1).reshape(8, 4)),
    ],
)
def test_spellings(read, text):
    assert read(text) == pytest.approx(RHO, abs=1e-15)


@pytest.mark.parametrize(
    "text",
    ["1 0 0 1j", "1\n0\n0\ni", "[1; 0; 0; 1i]", "1 0\n0 0\n0 0\n0 1", ",0\n0,1.0\n1,0\n2,0\n3,1j"],
)
def test_kets(read, text):
    assert read(text) == pytest.approx(np.outer([1, 0, 0, 1j], [1, 0, 0, -1j]) / 2)


def test_counting_numbers_in_a_square_table_are_data(read):
    matrix = np.outer([1, 2, 3, 4], [1, 2, 3, 4])
    assert read(real_table(matrix)) == pytest.approx(matrix / 30)


def test_a_flattened_matrix_is_not_taken_for_a_ket(read):
    text = table(RHO.reshape(-1, 1))
    with pytest.raises(sm.FileError, match="ambiguous"):
        read(text)
    assert read(text, dims=(2, 2)) == pytest.approx(RHO)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(RHO).replace("0.2+0i", "O.2"), "row 2, column 2 holds 'O.2'"),
        (table(RHO).replace("0.2+0i", ""), "row 2, column 2 is empty"),
        (table(RHO).replace("0.3+0i", "#VALUE!"), "row 4, column 4"),
        (table(RHO).replace("0.4+0i", "#DIV/0!"), "row 1, column 1"),
        (table(RHO).replace("0.4+0i", "1/0"), "row 1, column 1 is NaN"),
        (table(RHO, between=";").replace("0.4", "0,4"), "one decimal mark"),
        ("1\n0\nO\n0\n1", "row 3, column 1"),
        (",0\n0,1\n1,0\n2,0\n3,1", "separator or a decimal mark"),
        ("0,5\n0,5\n0,5\n0,5", "separator or a decimal mark"),
        (str(RHO)[:-20], "never closed"),
        (str(np.eye(40)), "leaves entries out"),
        ("{{1/2, 1/Sqrt[2]}, {1/Sqrt[2], 1/2}}", "not evaluated"),
        (f"[{real_table(RHO, rows=';')}] - 1i*[{real_table(RHO.imag, rows=';')}]", "not evaluated"),
        (f"[{table(RHO, rows=';')}].'", "not evaluated"),
        ("__import__('os').getcwd()", "holds no numbers"),
        (real_table(np.vstack([RHO.real, RHO.real])), "holds 2 states"),
        (real_table(np.hstack([RHO.real, RHO.real])), "one square matrix per file"),
        (real_table(np.hstack([RHO.real, np.full((4, 4), 1e-3)])), "one square matrix per file"),
        (table(RHO, "Float({0.real})"), "spelled in an unknown way, as in .Float"),
        (b"\x01\x00\x02\x03\x04\x05\x06", "format is unknown"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        read(text)


def test_two_hermitian_readings_are_ambiguous(read):
    numbers = np.zeros((4, 8))
    numbers[0, 0] = 1
    numbers[0, 2] = numbers[2, 0] = numbers[1, 0] = 0.01
    with pytest.raises(sm.FileError, match="ambiguous"):
        read(real_table(numbers))


@st.composite
def spelled_states(draw):
    dims = draw(st.sampled_from([(2, 2), (2, 3), (3, 3)]))
    is_real = draw(st.booleans())
    matrix = sm.states.random_state(dims, seed=draw(st.integers(0, 99)), real=is_real).matrix
    digits, unit = (
        draw(st.sampled_from([".15f", ".16e", ".17G"])),
        draw(st.sampled_from(["i", "j", "im", "*I"])),
    )
    layout = "real" if is_real else draw(st.sampled_from(["complex", "stacked", "beside", "mixed"]))
    parts = {
        "stacked": np.vstack,
        "beside": np.hstack,
        "mixed": lambda p: np.dstack(p).reshape(len(matrix), -1),
    }
    shown = parts[layout]([matrix.real, matrix.imag]) if layout in parts else matrix
    entry = f"{{0.real:{digits}}}" + (f"{{0.imag:+{digits}}}{unit}" if layout == "complex" else "")
    between = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    has_index, has_header = draw(st.booleans()), draw(st.booleans())
    text = table(shown, entry, between, f"{{1}}{between}{{0}}" if has_index else "{}")
    if "," not in between and draw(st.booleans()):
        text = text.replace(".", ",")
    header = between * has_index + between.join(map(str, range(shown.shape[1]))) + "\n"
    title = draw(st.sampled_from(["", "# 1 2 3 4\n", "Zustand für Lauf 3\n\n", "% note\n"]))
    text = title + header * has_header + text + draw(st.sampled_from(["", "\n", "\n\n"]))
    return matrix, dims, text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))


@seeded
@given(
    spelled_states(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_every_combination_of_habits_gives_the_matrix(read, spelled, encoding):
    matrix, dims, text = spelled
    assert read(text, dims, encoding) == pytest.approx(matrix, abs=1e-13)


@seeded
@given(spelled_states(), st.floats(0, 1), st.sampled_from([*'x?@$\n;[]{}"#', "nan", "--"]))
def test_a_stray_mark_gives_the_matrix_or_a_clear_error(read, spelled, place, mark):
    matrix, dims, text = spelled
    # Inside the very last number, a line end or a comment makes a shorter number, and a valid file.
    cut = int(place * (len(text.rstrip()) - 50))
    try:
        loaded = read(text[:cut] + mark + text[cut:], dims)
    except sm.SepmodelError as error:
        loaded, message = matrix, str(error)
        assert "\n" not in message
    assert loaded == pytest.approx(matrix, abs=1e-13)


@seeded
@given(st.text('0123456789 .,;\n\t[]{}()+-*/eijI#"', max_size=60) | st.binary(max_size=60))
def test_arbitrary_input_gives_a_state_or_our_error(read, text):
    with contextlib.suppress(sm.SepmodelError):
        assert np.trace(read(text)) == pytest.approx(1)


@pytest.mark.parametrize(
    "text", ["imag,real\n0,0.6\n0,0\n0,0\n0.8,0", "imag,0,0,0,0.8\nreal,0.6,0,0,0"]
)
def test_the_parts_of_a_ket_go_by_their_headings(text, read):
    ket = np.array([0.6, 0, 0, 0.8j])
    assert read(text) == pytest.approx(np.outer(ket, ket.conj()))


@pytest.mark.parametrize("place", [0, 4, 9])
@pytest.mark.parametrize("cell", ["n/a", "NA", "#DIV/0!", "#N/A"])
@pytest.mark.parametrize("rest", ["", ",0.0"])
def test_a_missing_entry_of_a_ket_is_no_title_and_no_comment(place, cell, rest, read):
    """Without that row, the other nine would be two qutrits."""
    cells = ["0.3333"] * 9
    cells.insert(place, cell)
    with pytest.raises(sm.FileError, match=f"row {place + 1}, column 1 holds"):
        read("".join(f"{own}{rest}\n" for own in cells))
