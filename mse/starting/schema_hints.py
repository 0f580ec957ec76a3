"""What the settings' types do not say: other ways of writing a value, and what keys mean. Places are CLASS.KEY."""

from mse.fish.selectivity import SHAPES
from mse.starting.schema_parts import Schema, any_of

TEXT: Schema = {"type": "string"}
FALSE: Schema = {"const": False}
FILE: Schema = {"type": "string", "pattern": r"\.[A-Za-z]{2}", "description": "The name of a table."}
GRID: Schema = {"type": "object", "description": "Settings with a list of values each: every combination is run."}

_NUMBER: Schema = {"type": "number"}
_CODE: Schema = {"type": "string", "pattern": r":|\.py$", "description": 'Your own code, as "file.py:name".'}
#: A user's function, alone or with whatever settings it takes.
OWN_CODE = (_CODE, {"type": "object", "properties": {"kind": _CODE}, "required": ["kind"]})

#: The entry-point group that holds the kinds of each base class.
GROUPS = {"Rule": "rules", "Estimator": "estimators", "Fittable": "estimators", "Method": "uncertainty"}

#: For other base classes, each kind's class in the base's own module.
KINDS = {
    "Change": {"step": "Step", "trend": "Trend", "random_walk": "RandomWalk", "table": "Table"},
    "Apportionment": {"fixed": "Fixed", "survey": "BySurvey", "combined": "Combined"},
}

#: Keys that a class's reader takes before the class sees them.
MORE_KEYS: dict[str, dict[str, Schema]] = {"FittedCurve": {"a95": _NUMBER, "kind": {"enum": list(SHAPES)}}}

#: In place of the schema of the type.
INSTEAD: dict[str, Schema] = {
    "Hypothesis.model": TEXT,
    "Hypothesis.fit": TEXT,
    "Grid.over": {"type": "object"},
    "BycatchFleet.max_catch_per_effort": any_of(_NUMBER, FALSE),
    "SurplusProduction.catchability_correlation": any_of(TEXT, FALSE),
}

#: As well as the schema of the type.
ALSO: dict[str, Schema] = {
    **{f"{change}.of": TEXT for change in KINDS["Change"].values()},
    "Closure.areas": TEXT,
    "Closure.fleets": TEXT,
    "Fleet.areas": any_of(TEXT, {"type": "array", "items": TEXT}),
}

#: Other values that an entry of a table by name can have.
ENTRIES: dict[str, Schema] = {
    "DecisionTable.indicators": TEXT,
    "CatchAtAge.selectivity": {"enum": list(SHAPES)},
    "SurplusProduction.bycatch": FALSE,
    "SurplusProduction.catchability": any_of({"const": "free"}, FALSE),
    "CatchAtAge.catchability": {"const": "free"},
    "DelayDifference.catchability": {"const": "free"},
}

#: By place or, failing that, by key.
MEANINGS = {
    "name": "A title, for the report.",
    "description": "A sentence or two, for the report.",
    "notes": "Sentences that every report repeats: say here what you assumed.",
    "AgeStructured.unit": "The unit of catch and biomass. It is a label: nothing is converted.",
    "Fit.unit": "The unit of catch and biomass. It is a label: nothing is converted.",
    "AgeStructured.draws": "A table with a row for each joint draw, whose columns can stand for numbers.",
    "file": 'A table, from this file\'s folder. Options follow its name: "book.xlsx#sheet=Catch#gap=-99".',
    "column": "The name of the column that holds the values.",
    "LifeHistory.ages": "[first age, plus group]",
    "natural_mortality": "M, per year.",
    "length": "Mean length at age.",
    "LifeHistory.weight": "Weight at age. Thousands of fish and kg give tonnes.",
    "maturity": "The share that is mature at each age.",
    "fecundity": "In place of maturity: the SSB that one female adds.",
    "spawning_time": "The part of the year that has passed at spawning.",
    "removal": "baranov: fishing all year. pulse: all in mid-year, with F a harvest fraction.",
    "max_f": "The cap on apical F.",
    "male": "Makes two sexes, and holds whatever differs for males.",
    "linf": "The asymptotic length.",
    "t0": "The age at which the length would be 0.",
    "a50": "The age at which the curve reaches one half.",
    "a95": "The age at which the curve reaches 0.95.",
    "width": "a95 less a50.",
    "r0": "Unfished recruits at the first age.",
    "steepness": "Recruitment at 20% of unfished SSB, as a share of unfished recruitment.",
    "Recruitment.sigma": "The marginal SD of log recruitment deviations.",
    "autocorrelation": "The correlation from one year to the next.",
    "selectivity": "The share of each age that the gear selects.",
    "History.years": "[first, last]",
    "History.catch": "A series for each fleet: a table, a number, a list, or values by year.",
    "History.f": "In place of catch: a series of apical F for each fleet.",
    "recruitment_deviations": "Logarithms of recruits over the curve. Years without one are drawn.",
    "observations": "The series that procedures can see, by name.",
    "changes": "Changes in the truth through time, of which procedures are told nothing.",
    "cv": "The coefficient of variation, as a fraction.",
    "log_sd": "The standard deviation of the logarithm.",
    "timing": "The part of the year that has passed.",
    "every": "The years between observations.",
    "lag": "A value from year y is first used in the advice for y + lag.",
    "bias": "A multiplier: 1 is no bias.",
    "data": "A table of the real values, by year.",
    "Study.years": "The length of the projection.",
    "replicates": "The number of simulated futures.",
    "seed": "The same seed gives the same numbers.",
    "at_age": "Also store numbers at age.",
    "metrics": "The scores, by name. With none, a standard set is used.",
    "model": "A model file, or the name of a bundled scenario.",
    "set": "Changes to that file, as in { stock.natural_mortality = 0.3 }.",
    "role": "Reference models are also scored together; robustness trials only one by one.",
    "rule": "The harvest control rule.",
    "estimator": "The assessment that is fitted to the data.",
    "control": "catch: an advised F becomes a TAC through the estimate. effort: the F itself is applied.",
    "interval": "The years between assessments.",
    "max_change": "The most that the TAC may move, as a share of the last.",
    "min_tac": "The least TAC, applied after the limit on change.",
    "max_tac": "The largest TAC, applied after the limit on change.",
    "allow_closure": "Advice of 0 closes the fishery, whatever the limits say.",
    "initial_tac": "What the first change is measured from. By default, the last reported catch.",
    "committed_catch": "Catches by year that are taken exactly, with no assessment.",
    "fallback": 'If the estimator or rule fails: "hold", "close", or a rule that needs no estimate.',
    "at_least": "A pass mark: the least value that passes.",
    "at_most": "A pass mark: the largest value that passes.",
    "peels": "The number of retrospective peels.",
    "uncertainty": "How intervals and draws are found.",
    "catches": "The constant catches to compare.",
    "indicators": 'Conditions such as "ssb > 0.4 bmsy", or metrics, scored in each of the years.',
}
