import copy
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evoactors._base.expressions import MAX_DEPTH, Expression


class Table:
    def __init__(self, **columns):
        self.columns = columns

    def __array__(self, dtype=None, copy=None):
        return np.column_stack(list(self.columns.values()))

    def __getitem__(self, key):
        return self.columns[key] if isinstance(key, str) else np.asarray(self)[key]


VALUES = {
    "a": 2.5,
    "n": 3,
    "x": np.array([1.0, -4.0, 9.0]),
    "mode": "steam",
    "kinds": np.array(["air", 2, None], dtype=object),
    "U": Table(CL=np.array([0.3, 0.6]), CD=np.array([0.01, -0.02])),
    "yield": 0.9,
    "µ": 2.0,
    "CL/CD": 40.0,
    "base.drag": 7.0,
}


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("-2**2 + 2**-1 + 2**3**2", 508.5),
        ("10 - 4 - 3", 3),
        ("2 * n", 6),
        ("n / 3", 1.0),
        ("7 // 2 + 7 % 2 + 1_000", 1004),
        ("9**9**9", np.inf),
        ("2**64", 2.0**64),
        ("1 / 0", np.inf),
        ("yield * µ + base.drag", 8.8),
        ("`CL/CD` / 2", 20.0),
        ("1 < a ≤ 2.5 != n", True),
        ("not a > 3 and mode == 'steam'", True),
        ("mode == 'air' and absent > 1", False),
        ("mode in ('air', \"steam\")", True),
        ("mode not in ['ste', 3]", True),
        ("mode == 3", False),
        ("kinds == 'air'", [True, False, False]),
        ("kinds in [2, None]", [False, True, True]),
        ("x > 0 and x < 5", [True, False, False]),
        ("max(x, 0)", [1.0, 0.0, 9.0]),
        ("diff(x[::-1])", [-13.0, 5.0]),
        ("x[n - 1] + x[-1]", 18.0),
        ("sum(x > 0)", 2),
        ("mean([a, n, 0.5])", 2.0),
        ("max(abs(U[:, 1:]))", 0.02),
        ("U['CD'][U['CL'] > 0.5]", [-0.02]),
        ("max(U)", 0.6),
    ],
)
def test_values(text, right):
    got = Expression(text)(VALUES)
    got = got.tolist() if isinstance(got, np.ndarray) else got
    assert got == right
    assert type(got) is type(right)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a^2", "write ** in place of ^"),
        ("a = 2", "write == in place of ="),
        ("a => 2", "write >="),
        ("a > 1 && n > 1", "write and"),
        ("np.sqrt(a)", "did you mean 'sqrt'"),
        ("Mode == 'air'", "did you mean 'mode'"),
        ("2 * CL/CD", "write `CL/CD` in backticks"),
        ("a <= 5 mA", "no units"),
        ("a <= 1,000", "got ','"),
        ("'a' * 10**9", "is a string"),
        ("mode == 'air' or 'steam'", "is a string"),
        ("mode == 'air", "not closed"),
        ("max(x", "expected ')' at its end"),
        ("sum(a, n)", "sum([a, b])"),
        ("log(a, 2)", "one argument"),
        ("__import__('os')", "unknown function"),
        (" ", "empty"),
        ("(" * 500 + "a" + ")" * 500, "levels"),
        ("+".join("a" * 500), "levels"),
        ("a" * 5000, "characters"),
    ],
    ids=lambda text: text[:20],
)
def test_texts_that_are_refused_before_anything_runs(text, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        Expression(text, VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mode * 10**9", "'steam' is no number"),
        ("x[3]", "out of bounds"),
        ("x[0.5]", "whole number"),
        ("x['CD']", "no names"),
        ("a[0]", "one value"),
        ("U['Cm']", "there is no 'Cm'"),
        ("U[:, :1] - U[:, 1]", "(2, 1) and (2,) do not match"),
        ("max(x[x > 10])", "empty"),
        ("n == 1 or 2", "need conditions"),
        ("yeild", "did you mean 'yield'"),
    ],
)
def test_values_that_do_not_fit(text, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        Expression(text)(VALUES)


@pytest.mark.parametrize("name", ["CL/CD", "peak-stress", "v(out)", "fuel mass", "2nd", "in", "x[0]"])
def test_a_known_name_needs_no_backticks_on_its_own(name):
    known = [name, "CL", "CD", "x", "1"]
    assert Expression(name, known).names == (name,)
    assert Expression(f"1 <= {name} <= 30", known).names == (name,)


def test_comparisons():
    found = Expression("1 <= 2*a < n and (mode == 'air')").comparisons()
    assert [(each.left.text, each.relation, each.right.text, each.text) for each in found] == [
        ("1", "<=", "2*a", "1 <= 2*a"),
        ("2*a", "<", "n", "2*a < n"),
        ("mode", "==", "'air'", "mode == 'air'"),
    ]
    assert all(Expression(text).comparisons() is None for text in ["a", "a < 1 or n < 1", "a < 1 and n"])


def test_what_was_drawn_from_a_table_stands_in_for_it():
    first = Expression("a * (0.5 * U[0,0]) + max(abs(U['CD'])) <= 2")
    assert first.names == ("a", "U")
    assert [part.text for part in first.parts("U")] == ["0.5 * U[0,0]", "max(abs(U['CD']))"]
    stored = first.drawn("U", VALUES)
    assert stored == {"0.5 * U[0, 0]": 0.15, "U[0, 0]": 0.3, "max(abs(U['CD']))": 0.02}
    assert Expression('U[0, 0] + max( abs(U["CD"]) )')({}, stored) == 0.32
    with pytest.raises(ValueError, match="unknown name 'U'"):
        Expression("U[1, 0]")({}, stored)


def test_the_deepest_tree_can_be_pickled():
    deep = Expression("abs(" * (MAX_DEPTH - 1) + "a" + ")" * (MAX_DEPTH - 1))
    assert pickle.loads(pickle.dumps(copy.deepcopy(deep)))(VALUES) == 2.5


def _grown(inner):
    signs = st.sampled_from(["+", "-", "*", "/", "**", "//", "%"])
    functions = st.sampled_from(
        ["abs", "min", "max", "sum", "mean", "std", "sqrt", "exp", "log", "log10", "-", ""]
    )
    return st.builds("{} {} {}".format, inner, signs, inner) | st.builds("{}({})".format, functions, inner)


LEAVES = st.sampled_from(["a", "b", "x", "x[1]", "x[::-1]", "M", "M[0]", "M[:, 1:2][1, 0]", "diff(M)[0, 1]"])
ARITHMETIC = st.recursive(LEAVES, _grown, max_leaves=8)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(ARITHMETIC, st.sampled_from(["", " < x", " >= b", " != a"]), st.integers(0, 99))
def test_it_agrees_with_numpy(text, comparison, seed):
    rng = np.random.default_rng(seed)
    values = dict(zip("ab", rng.normal(size=2), strict=True), x=rng.normal(size=3), M=rng.normal(size=(2, 3)))
    functions = {name: getattr(np, name) for name in re.findall(r"(\w+)\(", text)}
    with np.errstate(all="ignore"):
        right = eval(text + comparison, functions, values)
    expression = Expression(text + comparison, values)
    np.testing.assert_allclose(expression(values), right, rtol=1e-9)
    assert Expression(expression.key) == expression
    np.testing.assert_array_equal(Expression(expression.key)(values), expression(values))


WORDS = [*VALUES, *"()[],:-+*/%<>`'", "**", "==", " and ", " or ", "not ", " in ", "None", "True", "'CD'"]
WORDS += ["0", "1", "9", "1e999", "9" * 30, "max(", "std(", "diff(", "sum(", "[]"]
FORMS = ["{}[{}]", "{}[{}:]", "{}[:, {}]", "[{}, {}]", "max({}, {})", "diff({}) % std({})", "(not {}) or {}"]
FORMS += [f"({{}} {sign} {{}})" for sign in ["+", "*", "**", "<", "==", "in", "and"]]
WELL_FORMED = st.recursive(
    st.sampled_from([*VALUES, "0", "1", "-1", "1e999", "9" * 30, "'CD'", "None", "True", "[]"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)


@settings(max_examples=600, derandomize=True, deadline=None)
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | WELL_FORMED)
def test_any_text_gives_a_value_or_a_clear_error(text):
    try:
        value = Expression(text, VALUES)(VALUES)
    except ValueError as error:
        assert re.match("cannot read|cannot evaluate|an expression", str(error))
    else:
        assert np.size(value) <= 4 * len(text)
