import pytest

from tests.helpers import DATA, INPUTS

COUNTS = DATA / "counts/simulated_long.csv"


def assert_refused(outcome, cause):
    status, out, err = outcome
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("line", "path", "cause"),
    [
        ("detect", "refuse/empty.txt", "empty"),
        ("detect", "refuse/nan.csv", "row 2, column 2 is NaN"),
        ("detect", "refuse/negative_eigenvalue.csv", "negative eigenvalue -0.5"),
        ("detect", "refuse/not_hermitian.csv", "not Hermitian: row 1, column 2"),
        ("maximize", "refuse/not_hermitian.csv", "not Hermitian"),
        ("detect", "refuse/prime_order.txt", "prime"),
        ("detect", "refuse/short_row.csv", "row 2 has 3 entries"),
        ("detect", "refuse/zero.csv", "zero"),
        ("detect", "same/numpy.npy", "2×3 or 3×2"),
        ("detect --dims 2 2", "same/numpy.npy", "do not fit"),
        ("robustness --example tiles --noise", "same/numpy.npy", "the noise"),
        ("detect --uncertainty 0", COUNTS, "holds counts, and no matrix; leave out --uncertainty"),
        ("detect --keep 0 1 --tol 1e-3", COUNTS, "leave out --tol"),
        ("detect --key rho --imag im.txt", COUNTS, "leave out --key and --imag"),
        ("detect --confidence 95", COUNTS, "from 0.5 to 1"),
        ("solve --cone PST1", COUNTS, "holds counts, and solve needs a matrix"),
        ("minimize", COUNTS, "holds counts"),
    ],
)
def test_a_bad_file_gets_one_line_and_status_two(run, line, path, cause):
    assert_refused(run(line, INPUTS / path), cause)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("--fast", "unknown flag --fast"),
        ("detect", "FILE"),
        ("detect a b", "one FILE, but got 'a', 'b'"),
        ("detect a --example tiles", "not both"),
        ("detect --fast", "unknown flag --fast"),
        ("detect --example tiles --level 3", "unknown flag --level"),
        ("detect a --time_limit=3", "unknown flag --time_limit (did you mean --time-limit?)"),
        ("detect a -dims 2 2", "unknown flag -dims (did you mean --dims?)"),
        ("solve --cone PST1 --fast", "unknown flag --fast"),
        ("detect a --t 3", "--t could match --terms"),
        ("detect a --dims 2.5 2", "whole numbers"),
        ("detect a --parties 3", "only one party"),
        ("detect --example w --against ppt", "separable or biseparable"),
        ("detect - --imag -", "standard input can stand for only one"),
        ("detect --example bell", "choose from isotropic"),
        ("detect --example ghz40", "40 parties"),
        ("detect --example qutrit:7", "from 0 to 5"),
        ("detect --example qutrit:x", "not a number"),
        ("detect --example tiles --key rho", "leave out --key"),
        ("detect --example tiles --confidence 0.9", "leave out --confidence"),
        ("detect --example tiles --tol nan", "tol must be a positive"),
        ("detect --example tiles --time-limit -3", "positive number, not -3.0"),
        ("detect --example tiles --memory-limit lots", "16GB"),
        ("detect --example tiles --certificate no/such/folder.json", "no folder"),
        (f"detect --example tiles --certificate {'n' * 300}", "cannot write"),
        ("measure --example tiles", "give --measure with one of"),
        ("measure --example tiles discord", "no measure 'discord'"),
        ("measure a --measure discord", "no measure 'discord'"),
        ("solve --example tiles", "--cone"),
        ("solve --example tiles --cone PST2 --measure relative_entropy", "no semidefinite"),
        ("solve --example tiles --cone PST2 --maximize --measure trace", "not allowed with"),
        ("solve --example tiles --cone PST2 --maximize --uncertainty 0", "leave out --uncertainty"),
        ("solve --example tiles --cone PST2 --maximize --backend fw", "'fw' takes only"),
        ("solve --example tiles --cone PST2 --solver-option eps", "KEY=VALUE"),
        ("solve --example ghz --cone mixture-PST1 --against separable", "leave out against"),
        ("export --example tiles --cone PST2 -o p.txt", ".dat-s"),
        ("export --example tiles --cone PST2 -o p.dat-s --noise n.npy", "several programs"),
        ("compare --example tiles --cones PST0", "at least 1"),
        ("compare --example tiles --backends simplex", "use one of auto"),
        ("sweep", "--family"),
        ("sweep --family qutrit:1", "--family qutrit --range"),
        ("sweep --family qutrit --range 0 1 2.5", "count"),
        ("verify", "FILE"),
        ("verify missing.json", "No such file"),
        ("verify proof.json --dims 2 2", "without --state"),
        ("backends all", "no arguments"),
    ],
)
def test_a_bad_flag_gets_one_line_and_status_two(run, line, cause):
    assert_refused(run(line), cause)
