"""K-revision multistage stochastic programming: plans that change at most K times in any scenario."""

import importlib as _importlib
import typing as _typing

from krevision import _migrations as _migrations
from krevision import errors, io, problems, solvers
from krevision.analysis._comparison import RuleComparison, compare_rule
from krevision.analysis._frontier import frontier
from krevision.analysis._points import Frontier, FrontierInterrupted, FrontierPoint
from krevision.errors import Interrupted
from krevision.expression import Constraint, Expression, Variable
from krevision.external import RevisionRows, revision_rows
from krevision.fitting._fit import TreeFit, fit_tree
from krevision.flights import Flights
from krevision.model import Model
from krevision.model._comparisons import Measure
from krevision.model._duals import Duals
from krevision.policy import Policy
from krevision.policy._reports import Report
from krevision.process._fit import fit_process
from krevision.process._process import Process
from krevision.program import Program
from krevision.revisability import Subtree, min_revisions, separate, separate_facet
from krevision.simulation._information import ValueOfInformation, value_of_information
from krevision.simulation._out_of_sample import SimulatedFrontier, simulate_frontier
from krevision.simulation._planner import Planner, Step
from krevision.simulation._process_frontier import ProcessFrontier
from krevision.simulation._process_model import ProcessModel
from krevision.simulation._results import Estimate, Simulation
from krevision.simulation._simulate import simulate
from krevision.solution import Distribution, Progress, Solution
from krevision.tree import ScenarioTree

__version__ = "0.1.0"

__all__ = [
    "Constraint",
    "Distribution",
    "Duals",
    "Estimate",
    "Expression",
    "Flights",
    "Frontier",
    "FrontierInterrupted",
    "FrontierPoint",
    "Interrupted",
    "Measure",
    "Model",
    "Planner",
    "Policy",
    "Process",
    "ProcessFrontier",
    "ProcessModel",
    "Program",
    "Progress",
    "Report",
    "RevisionRows",
    "RuleComparison",
    "ScenarioTree",
    "SimulatedFrontier",
    "Simulation",
    "Solution",
    "Step",
    "Subtree",
    "TreeFit",
    "ValueOfInformation",
    "Variable",
    "compare_rule",
    "errors",
    "fit_process",
    "fit_tree",
    "frontier",
    "io",
    "min_revisions",
    "problems",
    "revision_rows",
    "separate",
    "separate_facet",
    "simulate",
    "simulate_frontier",
    "solvers",
    "value_of_information",
]

# Imported on first use, and left out of __all__ so that `import *` needs no extra.
_LAZY_MODULES = ("plots", "pyomo", "study")

if _typing.TYPE_CHECKING:
    from krevision import plots as plots
    from krevision import pyomo as pyomo
    from krevision import study as study
else:

    def __getattr__(name: str) -> object:
        if name in _LAZY_MODULES:
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
