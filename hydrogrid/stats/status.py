"""Why a cell has no result."""

# A reason's position is its code in stored files: add at the end only.
REASONS = {
    "ok": "fitted",
    "no_data": "no data",
    "too_few_years": "too few years",
    "constant": "all values equal",
    "no_fit": "no distribution fits",
    "not_converged": "the fit did not converge",
    "outside_zones": "in no zone",
}
OK, NO_DATA, TOO_FEW_YEARS, CONSTANT, NO_FIT, NOT_CONVERGED, OUTSIDE_ZONES = range(len(REASONS))
