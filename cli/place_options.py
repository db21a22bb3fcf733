"""--mesh and --at, for the commands that look at one place. `one_place` reads their values."""

import click

from .options import PATH, together

mesh = click.option("--mesh", metavar="CODE", help="A place by its 8-digit Japanese mesh code, such as 53394630.")
at = click.option("--at", metavar="LAT,LON", help="A place by its latitude and longitude, such as 35.68,139.77.")
place = together(mesh, at)
area = click.option(
    "--area", type=float, metavar="KM2", help="Which of the fit's areas.  [default: 0, the cell itself]"
)
outline = click.option("--outline", type=PATH, help="Draw these lines or polygons too: GeoJSON, GeoPackage, Shapefile.")
places = click.option(
    "--places", type=PATH, help="A table of places: mesh, or lat and lon; perhaps name, gauge_50 and gauge_record."
)
