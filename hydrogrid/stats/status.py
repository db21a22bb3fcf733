"""Why a cell has no result, or a doubtful one."""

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

# A year counts above --min-depth times this. The margin lets float32's 0.4, which is a little above 0.4, go too.
DEPTH_MARGIN = 1 + 1e-6

# Whether `--method pooled` left a cell out of its averages: for all its years, or for one that is absurd.
ARTEFACTS = ("pooled", "odd_cell", "odd_year")
POOLED, ODD_CELL, ODD_YEAR = range(len(ARTEFACTS))

# Whether a cell's own records contradict its pooled mean.
CONTRADICTIONS = ("agrees", "mean_too_low", "mean_too_high", "kept_dry")
AGREES, MEAN_TOO_LOW, MEAN_TOO_HIGH, KEPT_DRY = range(len(CONTRADICTIONS))
