"""A list of places, with any gauges' values, from the columns that people give it."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.grid.places.lookup import Place, place_at, place_of_mesh
from hydrogrid.grid.places.mesh import COLUMNS_PER_DEGREE, ROWS_PER_DEGREE
from hydrogrid.notation import parse_duration

log = logging.getLogger(__name__)

RECORD = "record"

_SIDE = re.compile(r"(?i)(?:^|[\s_°]+)(?:deg[\s_]?)?(?:[nsew]|north|south|east|west|norte|sur|este|oeste)(?=$|[\s_])")
# Headings, in lower case and without spaces, underscores or anything in brackets. Earlier ones are preferred.
_HEADINGS = {
    "name": ("name", "place", "placename", "site", "sitename", "station", "stationname", "gauge", "location", "label",
             "地点名?", "名称", "名前", "地名", "場所", "観測所名?", "気象官署(地点)?名?", "id"),
    "mesh": ("mesh3?(code|id)?", "(3次|三次|基準|標準地域|地域)?メッシュ(gsi)?(コード|番号)?"),
    "lat": ("lat", "latitude?", "緯度", "北緯", "南緯"),
    "lon": ("lon", "long", "lng", "longitude?", "経度", "東経", "西経"),
    "duration": ("duration", "継続時間"),
    RECORD: ("(gauge|gage)?record(mm)?", "極値", "既往最大値?"),
}  # fmt: skip
_SOUTH_OR_WEST = {"lat": ("S", "s|south|southern|sur|sud|南緯"), "lon": ("W", "w|west|western|oeste|ouest|西経")}
_LEVEL = re.compile(
    r"(?P<before>(?:gauge|gage)?(?:(?:return)?levels?|rl|rp|t)?)(?P<period>\d+(?:\.\d+)?)"
    r"(?P<after>(?:y|yrs?|years?|年)?(?:(?:return)?level|確率(?:値|雨量)?)?)(?:mm)?"
)


def role_of(heading: object) -> str | float | None:
    """What a column holds: 'name', 'mesh', 'lat', 'lon', 'duration', 'record', or a gauge's return period."""
    plain, sideless = _plain(heading), _plain(_SIDE.sub("", str(heading), count=1))
    for role, patterns in _HEADINGS.items():
        if re.fullmatch("|".join(patterns), sideless if role in _SOUTH_OR_WEST else plain):
            return role
    match = _LEVEL.fullmatch(plain)
    # 2006 and 2006年 are years of a record, not return periods.
    is_year = match and not match["before"] and match["after"] in ("", "年") and float(match["period"]) > 1000
    return float(match["period"]) if match and float(match["period"]) > 1 and not is_year else None


def _plain(heading: object) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\s_\-]", "", unicodedata.normalize("NFKC", str(heading)).lower())


def find_columns(header: Iterable[Any]) -> dict[str | float, Any]:
    """The heading that has each role."""
    found: dict[str | float, list[Any]] = {}
    for heading in header:
        if (role := role_of(heading)) is not None:
            found.setdefault(role, []).append(heading)
    if "mesh" not in found and not {"lat", "lon"} <= found.keys():
        raise InputError("no column says where the places are. Head one 'mesh', or two 'lat' and 'lon'.")
    for role, headings in found.items():
        if role == "name":
            headings.sort(key=lambda name: [not re.fullmatch(each, _plain(name)) for each in _HEADINGS["name"]])
        elif len(headings) > 1:
            raise InputError(f"the columns '{headings[0]}' and '{headings[1]}' mean the same. Keep one of them.")
    return {role: headings[0] for role, headings in found.items()}


def as_places(places: Any) -> list[Place]:
    """Places from a DataFrame or from dictionaries. A row that cannot be read becomes a place with a problem."""
    rows: Sequence[Any] = places.to_dict("records") if hasattr(places, "to_dict") else list(places)
    if rows and all(isinstance(row, Place) for row in rows):
        return list(rows)
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("there are no places. Give a table with a row for each, and 'mesh' or 'lat' and 'lon'.")
    columns = find_columns(dict.fromkeys(heading for row in rows for heading in row))
    return [read_place({role: row.get(heading) for role, heading in columns.items()}, columns) for row in rows]


def read_place(cells: Mapping[str | float, Any], headings: Mapping[str | float, Any]) -> Place:
    """One row, by the roles of its cells."""
    given = {role: cell for role, cell in cells.items() if str(cell).strip() not in ("", "nan", "None", "<NA>")}
    name = "" if cells.get("name") is None or cells["name"] != cells["name"] else str(cells["name"])
    try:
        for role in filter(given.__contains__, _SOUTH_OR_WEST):
            given[role] = _on_its_side(given[role], role, headings[role])
        place = _position(given)
        gauge = {role: _depth(cell) for role, cell in given.items() if role == RECORD or not isinstance(role, str)}
        duration = given.get("duration")
        place = replace(place, gauge=gauge, duration=duration and parse_duration(str(duration)))
    except InputError as error:
        place = Place(problem=str(error))
    return replace(place, name=name if "name" in cells else None)


def _on_its_side(cell: Any, role: str, heading: object) -> Any:
    """A coordinate, with the side that a heading such as 'lon (W)' gives it."""
    letter, words = _SOUTH_OR_WEST[role]
    text, title = (unicodedata.normalize("NFKC", str(each)).strip() for each in (cell, heading))
    if not re.search(rf"(?<![a-z/+-])(deg)?({words})(?![a-z/])", title.lower()) or text[-1].isalpha():
        return cell
    if re.search("negative|minus|[-−<]", title.lower().partition("(")[2]):  # as in 'lon (west is negative)'
        return cell
    if text.startswith(("-", "−")):
        raise InputError(f"{text} under '{heading}' could lie on either side. Drop the sign, or the heading's side.")
    return text + letter


def _position(given: Mapping[str | float, Any]) -> Place:
    mesh = place_of_mesh(given["mesh"]) if "mesh" in given else None
    if "lat" not in given or "lon" not in given:
        if mesh is None:
            raise InputError("the row has no mesh code, and no latitude and longitude.")
        return mesh
    place = place_at((given["lat"], given["lon"]))
    if mesh is None:
        return place
    north, east = place.latitude - mesh.latitude, place.longitude - mesh.longitude
    if max(abs(north) * ROWS_PER_DEGREE, abs(east) * COLUMNS_PER_DEGREE) > 0.501:
        log.warning("%s is not in %s, which its row also names. The mesh is used.", place, mesh)
        return mesh
    return replace(
        mesh if max(abs(north) * ROWS_PER_DEGREE, abs(east) * COLUMNS_PER_DEGREE) > 0.499 else place, mesh=mesh.mesh
    )


def _depth(cell: Any) -> float:
    try:
        depth = float(cell)
    except ValueError:
        depth = math.nan
    if not 0 < depth < math.inf:
        raise InputError(f"the gauge's value '{cell}' is not a number above 0. Mend it, or leave it blank.")
    return depth
