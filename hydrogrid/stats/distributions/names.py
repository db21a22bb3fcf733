"""The distributions' names and codes. This module imports nothing heavy, so options can use it."""

# A name's position is its code in stored files: add at the end only.
NAMES = ("none", "gum", "gev", "pe3", "glo", "gno", "gpa", "wak", "sqrtet", "ln2", "ln3")
NONE, GUM, GEV, PE3, GLO, GNO, GPA, WAK, SQRTET, LN2, LN3 = range(len(NAMES))

CANDIDATES = NAMES[GUM:WAK]  # those that get a Z
REGIONAL = NAMES[GUM : WAK + 1]  # those that a regional fit may choose

TITLES = {
    "gum": "Gumbel",
    "gev": "generalized extreme-value",
    "pe3": "Pearson type III",
    "glo": "generalized logistic",
    "gno": "generalized normal",
    "gpa": "generalized Pareto",
    "wak": "Wakeby",
    "sqrtet": "SQRT-ET-max",
    "ln2": "two-parameter lognormal",
    "ln3": "three-parameter lognormal",
}
