"""Expressions mean what the same operations on dense arrays mean."""

import numpy as np
import pytest
from oracles import lopsided_tree, path_to

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError

RANDOM = np.random.default_rng(0)
N, D = 11, 3
TREE = lopsided_tree(RANDOM, N)
PATHS = [path_to(TREE.parent.tolist(), v) for v in range(N)]
BY_NODE, BY_PART, BY_BOTH = RANDOM.normal(size=N), RANDOM.normal(size=D), RANDOM.normal(size=(N, D))
MAP, MAP_BY_NODE = RANDOM.normal(size=(D, 2)), RANDOM.normal(size=(N, D, 2))
BY_STAGE, SOME = RANDOM.random((TREE.n_stages, D)) < 0.6, RANDOM.random((N, D)) < 0.6
# The values that the variables are fixed at; b and c exist only in places.
A, X = RANDOM.normal(size=N), RANDOM.normal(size=(N, D))
B, C = RANDOM.normal(size=N) * (TREE.stage % 2), RANDOM.normal(size=(N, D)) * SOME * BY_STAGE[TREE.stage]


def variables():
    model = kr.Model(TREE)
    a = model.add_variables("a", lower=A, upper=A)
    early = 2 * a + 1
    x = model.add_variables("x", size=D, lower=X, upper=X)
    b = model.add_variables("b", stages=range(1, TREE.n_stages, 2), lower=B, upper=B)
    c = model.add_variables("c", size=D, stages=BY_STAGE, nodes=SOME, lower=C, upper=C)
    return model, {"a": a, "x": x, "b": b, "c": c, "early": early}


def back(values, lag=1, fill=0.0):
    fill = np.broadcast_to(fill, values.shape)
    return np.array([values[path[-1 - lag]] if lag < len(path) else fill[path[-1]] for path in PATHS])


def along(values):
    return np.array([values[path].sum(axis=0) for path in PATHS])


CASES = {
    "3 - a / 2 + (-b) * BY_NODE": 3 - A / 2 - B * BY_NODE,
    "BY_NODE - (+a) + early": BY_NODE + A + 1,
    "BY_NODE.tolist() * a + np.float64(2) * b": BY_NODE * A + 2 * B,
    "sum([a, b, a]) - a - a": B,
    "x * BY_NODE + BY_PART * c - BY_BOTH": X * BY_NODE[:, None] + BY_PART * C - BY_BOTH,
    "(x + 1) / BY_BOTH + BY_PART": (X + 1) / BY_BOTH + BY_PART,
    "a + x - b": (A - B)[:, None] + X,
    "early * BY_BOTH": (2 * A + 1)[:, None] * BY_BOTH,
    "a * BY_PART[None] + x[:, :1]": np.outer(A, BY_PART) + X[:, :1],
    "a.parent()": back(A),
    "a.parent(0)": A,
    "a.parent(10**30, fill=4)": np.full(N, 4.0),
    "early.parent(2, fill=BY_NODE)": back(2 * A + 1, 2, BY_NODE),
    "b.parent().parent()": back(B, 2),
    "(c + BY_BOTH).parent(fill=BY_PART)": back(C + BY_BOTH, 1, BY_PART),
    "x.parent([2, 0, 1], fill=-1)": np.column_stack(
        [back(X[:, j], lag, -1) for j, lag in enumerate([2, 0, 1])]
    ),
    "(x + c + a + 1).sum()": (X + C + 1).sum(axis=1) + D * A,
    "a.sum()": A,
    "(a + BY_NODE).path_sum()": along(A + BY_NODE),
    "c.path_sum().parent()": back(along(C)),
    "x[:, -1] + c[:, 0]": X[:, -1] + C[:, 0],
    "(x + BY_BOTH)[:, [2, 2, 0, 1]]": (X + BY_BOTH)[:, [2, 2, 0, 1]],
    "c[:, ::-2] + x[:, [True, False, True]]": C[:, ::-2] + X[:, [0, 2]],
    "(x + 1) @ BY_PART": (X + 1) @ BY_PART,
    "(c - BY_BOTH) @ MAP": (C - BY_BOTH) @ MAP,
    "(x + 2) @ MAP_BY_NODE": np.einsum("vd,vdm->vm", X + 2, MAP_BY_NODE),
    "a @ MAP[:1]": np.outer(A, MAP[0]),
}


@pytest.mark.filterwarnings("ignore:.* once for each component")
@pytest.mark.parametrize("text", CASES)
def test_an_expression_has_the_value_of_its_dense_twin(text):
    model, names = variables()
    expression, dense = eval(text, globals(), names), CASES[text]
    assert expression.shape == dense.shape
    value = model.add_variables("value", size=dense.shape[1] if dense.ndim == 2 else None, lower=None)
    model.add_constraints(value == expression)
    model.maximize(expression)
    solution = model.solve(solver="glpk")
    assert solution["value"] == pytest.approx(dense)
    assert solution.objective == pytest.approx(np.sum(TREE.probability @ dense))


def test_a_series_with_foreign_labels_is_read_in_order_with_a_warning():
    model, names = variables()
    with pytest.warns(kr.errors.DataWarning, match="read in the order given"):
        model.minimize(pytest.importorskip("pandas").Series(BY_NODE, index=range(N, 0, -1)) * names["a"])
    assert model.solve().objective == pytest.approx(TREE.probability @ (BY_NODE * A))


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("a * np.nan", ModelError, "factor is NaN"),
        ("a + np.inf", ModelError, "infinite"),
        ("a <= np.nan", ModelError, "right-hand side is NaN"),
        ("a >= np.inf", ModelError, "no value can meet"),
        ("a + np.ones(N + 1)", ModelError, r"shape \(12,\), but the tree has 11 nodes"),
        ("x * BY_BOTH.T", ModelError, r"shape \(3, 11\)"),
        ("(x @ np.ones((D, N))) * BY_NODE", ModelError, "one per node or one per component"),
        ("x + x[:, :2]", ModelError, "cannot combine"),
        ("a / 0", ModelError, r"divisor is 0\."),
        ("a + variables()[1]['a']", ModelError, "different models"),
        ("x @ MAP.T", ModelError, r"matrix has shape \(2, 3\)"),
        ("x[:, 3]", ModelError, "out of 3 components"),
        ("x[:, 5:]", ModelError, "at least one"),
        ("a.parent([1, 2])", ModelError, "lag has shape"),
        ("a.parent(-1)", ValueError, "lag=-1 is negative"),
        ("a.parent(fill=BY_NODE[:, None])", ModelError, "fill has shape"),
        ("x[:, :1].parent(fill=BY_BOTH)", ModelError, "fill has shape"),
        ("a * b", ArgumentTypeError, "not linear"),
        ("a / b", ArgumentTypeError, "not linear"),
        ("1 / a", ArgumentTypeError, "not linear"),
        ("a ** 2", ArgumentTypeError, "not linear"),
        ("abs(a)", ArgumentTypeError, "not linear"),
        ("MAP.T @ x", ArgumentTypeError, r"x @ A\.T"),
        ("a[0]", ArgumentTypeError, "nodes="),
        ("a + 'one'", ArgumentTypeError, "'one'"),
        ("a == None", ArgumentTypeError, "not None"),
        ("a < 1", ArgumentTypeError, "Use <="),
        ("0 <= a <= 1", ArgumentTypeError, "two constraints"),
    ],
)
def test_a_bad_expression_is_named(text, error, message):
    with pytest.raises(error, match=message):
        eval(text, globals(), variables()[1])
