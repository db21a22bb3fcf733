"""How fast tables are read, beside pandas on the same synthetic files: python -m benchmarks.readers"""

import gzip
import logging
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.utils import get_column_letter

from benchmarks.harness import WORK, show
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.formats.grid_files import read_maxima
from hydrogrid.grid.places.mesh import mesh_codes

MESHES, YEARS = 388_803, range(2006, 2022)


def national_table() -> pd.DataFrame:
    """As many meshes as Japan has, in a band across a box of Japan's size, in random order."""
    random = np.random.default_rng(0)
    rows, offsets = np.divmod(random.permutation(MESHES), 150)
    values = {str(year): random.gumbel(40, 12, MESHES).clip(1).round(1) for year in YEARS}
    return pd.DataFrame({"mesh": mesh_codes(2880 + rows, 1840 + rows * 2 // 3 + offsets), **values})


def write_wide(path: Path) -> None:
    national_table().to_csv(path, index=False)


def write_dated(path: Path) -> None:
    """With an all-years maximum in front and a date after each value, in cp932."""
    table = national_table()
    columns = {
        "3次メッシュ": table["mesh"],
        "全体最大値": table.iloc[:, 1:].max(axis=1),
        "全体最大値日時": "2015/4/19 4:00",
    }
    for year in YEARS:
        columns |= {f"{year}年最大値": table[str(year)], f"{year}年最大値日時": f"{year}/6/18 17:00"}
    pd.DataFrame(columns).to_csv(path, index=False, encoding="cp932", lineterminator="\r\n")


def write_workbook(path: Path) -> None:
    """openpyxl would take minutes over the cells, so it writes only the header and the other parts."""
    table, book = national_table(), openpyxl.Workbook()
    book.active.append(list(table.columns))
    book.save(path)
    with zipfile.ZipFile(path) as small:
        parts = {name: small.read(name) for name in small.namelist()}
    cells = "".join(f'<c r="{get_column_letter(n)}{{0}}"><v>{{{n}}}</v></c>' for n in range(1, table.shape[1] + 1))
    row = f'<row r="{{0}}">{cells}</row>'
    rows = "".join(row.format(line, *values) for line, values in enumerate(table.itertuples(index=False), 2))
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b"</sheetData>", rows.encode() + b"</sheetData>")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def write_gauge(path: Path) -> None:
    """Thirty years of 5-minute rain."""
    times = np.arange("1991-01", "2021-01", 5, "M8[m]")
    rain = (np.random.default_rng(0).exponential(0.1, len(times)) - 0.3).clip(0).round(2)
    lines = "".join(f"{time},{depth}\n" for time, depth in zip(times.astype(str).tolist(), rain.tolist(), strict=True))
    path.write_bytes(gzip.compress(("time,rain_mm\n" + lines.replace("T", " ")).encode(), 1))


def made(name: str, write: Callable[[Path], None]) -> Path:
    path = WORK / name
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        write(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return path


def seconds(work: Callable[[], object], repeats: int = 2) -> float:
    """The least CPU time of a few runs."""
    costs = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        costs.append(time.process_time() - start)
    return min(costs)


def time_table(label: str, path: Path, encoding: str | None) -> None:
    own = seconds(lambda: read_maxima([path]).ranked.values)
    show(f"{MESHES:,} meshes x {len(YEARS)} years, {label}", own, "s", at_most=5)
    if encoding:
        show(
            "  over pandas.read_csv, which makes no grid",
            own / seconds(lambda: pd.read_csv(path, encoding=encoding)),
            "x",
        )


def main() -> None:
    logging.getLogger("hydrogrid").setLevel(logging.ERROR)
    time_table("CSV", made("meshes.csv", write_wide), "utf-8")
    time_table("CSV with dates, cp932", made("meshes_dated.csv", write_dated), "cp932")
    time_table("xlsx", made("meshes.xlsx", write_workbook), None)
    gauge = made("gauge.csv.gz", write_gauge)
    own = seconds(lambda: read_gauge(gauge))
    show("30 years of 5-minute rain, gzipped CSV", own, "s")
    show("  over pandas.read_csv", own / seconds(lambda: pd.read_csv(gauge, parse_dates=["time"])), "x")


if __name__ == "__main__":
    main()
