"""One small model, to which a line of text is added, so that two ways of writing it can be compared."""

import numpy as np
import pandas as pd
from oracles import lopsided_tree

import krevision as kr

PLAIN = lopsided_tree(np.random.default_rng(5), 9)
NODES, MODES, PLANTS = [f"n{v}" for v in range(len(PLAIN))], ["sea", "air", "rail"], ["north", "south"]
TREE = kr.ScenarioTree(PLAIN.parent, PLAIN.conditional_probability, NODES)


def stated(text, tree=TREE, modes=MODES, **data):
    """What the text gives, if that is a result; otherwise the program after it has run.

    `a` is a scalar, `v` a vector, `x` has an axis and `y` two.
    `s` and `t` are other models, which plan a vector and an axis.
    """
    model = kr.Model(tree)
    names = {
        "a": model.add_variables("a"),
        "v": model.add_variables("v", labels=modes),
        "x": model.add_variables("x", axes={"mode": modes}),
        "y": model.add_variables("y", axes={"plant": PLANTS, "mode": modes}),
    }

    def planned(**shape):
        own = kr.Model(tree)
        order = own.add_variables("order", upper=99, strategic=True, **shape)
        own.minimize((order * (1 + np.arange(len(tree)) % 3)).sum())
        own.add_constraints(order >= 0.1 * np.arange(len(tree)))
        return own

    names.update(s=planned(labels=modes), t=planned(axes={"mode": modes}))
    known = {"kr": kr, "np": np, "pd": pd, "TREE": tree, "MODES": modes, "PLANTS": PLANTS, "m": model}
    found = eval(text, {**known, **names, **data})
    if isinstance(found, kr.Solution):
        return found.status, round(found.objective, 6)
    if isinstance(found, kr.ScenarioTree | np.ndarray):
        return found if isinstance(found, kr.ScenarioTree) else found.tolist()
    program = (found if isinstance(found, kr.Model) else model).build(1 if "strategic" in text else None)
    parts = program.matrix.toarray(), program.row_lower, program.row_upper, program.lower, program.upper
    return [np.round(part, 9).tolist() for part in (*parts, program.cost, program.offset)]
