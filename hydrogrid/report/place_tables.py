"""Results at places as tables of text."""

from collections.abc import Callable, Sequence

from hydrogrid.grid.places.lookup import Cell
from hydrogrid.notation import format_duration
from hydrogrid.report.text_tables import (
    Column,
    Row,
    Table,
    column_of,
    display_units,
    duration_label,
    inner_of,
    shown,
    table_of,
)
from hydrogrid.stats.distributions.names import TITLES

# A pooled fit stores these tests of the 3x3 around each cell, but its curves do not rest on them.
_OF_A_NEIGHBOURHOOD = ("n_cells", "n_discordant", "discordancy", "heterogeneity", "z")


def _is_told(key: str, answer: Row) -> bool:
    is_beside_the_point = answer["method"] == "pooled" and key.startswith(_OF_A_NEIGHBOURHOOD)
    return key in answer and (key.endswith("_adjusted") or not is_beside_the_point)


def place_title(answer: Row) -> str:
    return f"The cell at {Cell(0, 0, answer['lat'], answer['lon'], answer.get('mesh'))}"


def rarity_table(answers: Sequence[Row]) -> Table:
    remarks = {
        "no_result": "no result",
        "far_beyond_record": "far beyond the record's length",
        "above_upper_end": "above the end of the fitted curve",
    }
    columns: list[Column] = [
        column_of(f"rain ({display_units(answers[0]['units'])})", "rainfall", ".1f"),
        (
            "return period (years)",
            lambda row: shown(row["return_period"], ".1f" if row["return_period"] < 1e4 else ".2g"),
        ),
        ("", lambda row: remarks.get(row["extrapolation"], "")),
    ]
    return table_of("", answers, duration_label(answers), columns)


def place_tables(answers: Sequence[Row]) -> list[Table]:
    """A row for each place and duration: the levels, the tests, and radar beside gauge."""
    fitted = [answer for answer in answers if answer["distribution"]]
    labels = [column_of(key, key) for key in ("name", "mesh") if any(answer.get(key) for answer in answers)]
    position = [column_of("lat", "lat", ".4f"), column_of("lon", "lon", ".4f")]
    labels = (labels or position) + duration_label(answers)
    periods = list(fitted[0]["return_levels"]) if fitted else []
    units = display_units(answers[0]["units"]) if answers else ""
    levels = [inner_of(period, "return_levels", period, ".1f") for period in periods]
    tables = [table_of(f"Return levels ({units}), by return period", fitted, labels, levels)]
    if fitted and "interval" in fitted[0]:
        limits: list[Column] = [(period, _interval_of(period)) for period in periods]
        tables.append(table_of(f"{fitted[0]['interval']:.0%} intervals ({units})", fitted, labels, limits))
    details = [
        column_of(heading, key, form)
        for heading, key, form in (
            ("zone", "zone", ""), ("distribution", "distribution", ""), ("years", "n_years", ""),
            ("record", "record", ".1f"), ("in", "record_year", ""), ("D", "discordancy", ".2f"),
            ("H", "heterogeneity", ".2f"), ("adjusted H", "heterogeneity_adjusted", ".2f"),
            ("artefact", "artefact", ""), ("contradicted", "contradicted", ""),
        )
        if fitted and _is_told(key, fitted[0])
    ]  # fmt: skip
    if fitted and _is_told("z", fitted[0]):
        details.append(("Z", lambda row: shown(row["z"].get(row["distribution"]), ".2f")))
    tables.append(table_of("The cells", fitted, labels, (position if labels[0] != position[0] else []) + details))
    tables.append(_gauge_table([answer for answer in fitted if answer.get("radar_over_gauge")], labels, units))
    lacking = [answer for answer in answers if not answer["distribution"]]
    tables.append(table_of("Without a result", lacking, [*labels, column_of("reason", "reason")], []))
    return [table._replace(by_zone=False) for table in tables if table.rows]


def _interval_of(period: str) -> Callable[[Row], str]:
    return lambda row: " to ".join(shown(row[f"return_levels_{end}"][period], ".1f") for end in ("lower", "upper"))


def _gauge_table(answers: Sequence[Row], labels: Sequence[Column], units: str) -> Table:
    rows = []
    for answer in answers:
        sides = [{**answer[side], **answer[side]["return_levels"], "side": side} for side in ("radar", "gauge")]
        rows += [{**answer, "values": side} for side in sides]
        rows.append({**answer, "values": {**answer["radar_over_gauge"], "side": "radar/gauge"}})
    given = {key for answer in answers for key in answer["radar_over_gauge"]}
    keys = [*sorted(given - {"record"}, key=float), *given & {"record"}]

    def cell(key: str) -> Callable[[Row], str]:
        return lambda row: shown(row["values"].get(key), ".3f" if "/" in row["values"]["side"] else ".1f")

    columns = [(key, cell(key)) for key in keys] + [inner_of("100/50", "values", "100_over_50", ".3f")]
    columns.append(inner_of("record/50", "values", "record_over_50", ".3f"))
    return table_of(f"Radar beside gauge ({units})", rows, [*labels, inner_of("", "values", "side", "")], columns)


def one_place_tables(answers: Sequence[Row]) -> list[Table]:
    """One place in full, with a column for each duration."""
    names = [format_duration(answer["duration"]) if answer["duration"] else "" for answer in answers]
    fitted = next(answer for answer in answers if answer["distribution"])
    units = display_units(fitted["units"])
    header, rows = ["years"], [[period] for period in fitted["return_levels"]]
    for name, answer in zip(names, answers, strict=True):
        header += [name or "level"] + ([f"{answer['interval']:.0%} interval"] if "interval" in answer else [])
        for row in rows:
            row.append(shown(answer["return_levels"].get(row[0]), ".1f"))
            row += [_interval_of(row[0])(answer)] if "interval" in answer else []
    lines: list[Column] = [("distribution", lambda row: TITLES.get(row["distribution"]) or row["reason"])]
    lines += [
        column_of(heading, key, form)
        for heading, key, form in (
            ("method", "method", ""), ("zone", "zone", ""), ("years of record", "n_years", ""),
            (f"record ({units})", "record", ".1f"),
            ("year of the record", "record_year", ""), (f"index rainfall ({units})", "index_rainfall", ".1f"),
            ("window of the mean (km)", "window_mean", ".1f"), ("window of L-CV (km)", "window_l_cv", ".1f"),
            ("window of L-skewness (km)", "window_l_skewness", ".1f"),
            ("share of dry years", "dry_share", ".2f"), ("gauge factor", "gauge_factor", ".3f"),
            ("cells in the region", "n_cells", ","), ("discordant cells", "n_discordant", ","),
            ("discordancy D", "discordancy", ".2f"), ("heterogeneity H", "heterogeneity", ".2f"),
            ("H2", "heterogeneity_2", ".2f"), ("H3", "heterogeneity_3", ".2f"),
            ("H, adjusted", "heterogeneity_adjusted", ".2f"), ("artefact", "artefact", ""),
            ("contradicted", "contradicted", ""),
        )
        if _is_told(key, fitted)
    ]  # fmt: skip
    for key, suffix in (("z", ""), ("z_adjusted", ", adjusted")):
        if _is_told(key, fitted):
            lines += [inner_of(f"Z of {name}{suffix}", key, name, ".2f") for name in fitted[key]]
    for period in fitted.get("areal_reduction_factor", ()):
        lines.append(inner_of(f"areal reduction, {period} years", "areal_reduction_factor", period, ".3f"))
    details = [[heading, *(cell(answer) for answer in answers)] for heading, cell in lines]
    return [Table(f"Return levels ({units})", header, rows, 0), Table("The fit", ["", *names], details, 1)]
