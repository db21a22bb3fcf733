"""The seam between the archive engine and a format: is this file mine, what does it hold, and what are its values."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.clock import Clock
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.time_axis import LONGEST_GAP_YEARS


class Form(NamedTuple):
    """How a file holds its rain. Many files share one. It is stored, so it has only numbers, text and tuples."""

    format: str  # the ArchiveFormat's name
    shape: tuple[int, ...]  # rows and columns
    marks: tuple[float, ...]  # enough numbers to tell another grid of that shape
    declared: Declared
    product: str = ""  # such as "the variable 'tp'": files that differ in it do not make one record
    spacing: int | None = None  # seconds between steps, where the file or its name says
    calendar: str = Clock.calendar
    timezone: str = Clock.timezone  # in which the years turn, unless --timezone is given
    layout: tuple[Any, ...] = ()  # the format's own notes for `read`
    block: int = 1  # steps that are best read together
    origin: int = 0  # the stamp at which its running totals began, if the file says


class Contents(NamedTuple):
    form: Form
    stamps: Sequence[int] | np.ndarray  # [seconds since 1970 UTC] in the file's order; form.declared says which end
    length: int = 0  # of the data [bytes], if the header says
    warning: str = ""  # to be said of this file, from wherever it was scanned


class CompanionFile(InputError):
    """Not rain, but comes with it, as quality grids do. It is passed over, unless there is nothing else."""


class ArchiveFormat(ABC):
    """A format reports what its files declare, and leaves what that means to formats/meaning/.

    Its methods run on any thread or worker. They raise InputError with the cause and the remedy; the engine adds the
    file's name.
    """

    name: str  # for messages. Outputs store it for --update, so it never changes
    usual_names: str  # a pattern that ends its files' names. A damaged file so named is reported, and not passed over
    header_tells_change = False  # whether the length and first bytes all but always change when the values do
    longest_gap_years = LONGEST_GAP_YEARS

    @abstractmethod
    def owns(self, file: File) -> bool:
        """Whether the file is of this format, by its bytes. It may be a product that `scan` then refuses."""

    @abstractmethod
    def scan(self, file: File, options: ReadingOptions) -> Contents:
        """What the file holds, from as little of it as will do."""

    @abstractmethod
    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        """The cells' places, with rows and columns in the order that `read` gives them."""

    @abstractmethod
    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> np.ndarray | Sequence[Runs]:
        """The steps at these positions among the file's stamps, in the declared units.

        Either numbers (step, row, column) within the window, NaN where missing; or the runs of each whole step, which
        are far quicker for radar, where most cells are dry. All the files of an archive must give the same kind.
        """

    def has_same_grid(self, form: Form, other: Form) -> bool:
        """Of two forms with one shape and as many marks."""
        return bool(np.allclose(form.marks, other.marks, rtol=1e-6, atol=1e-6))

    def step_minutes(self, form: Form, stamps: np.ndarray) -> int | None:
        """The product's own step, where rising stamps may show only some of its steps."""
        return None

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> np.ndarray | float:
        """About the most memory that a step takes within a window of `shape`, for files of these lengths."""
        return 4.0 * shape[0] * shape[1]


class RadarFormat(ArchiveFormat):
    """A format that hands over runs, and whose files' lengths do not tell how many."""

    wet_share = 0.2  # of the cells that start a run, over a wet week of hours

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> np.ndarray | float:
        is_long = (form.declared.period or 0) > 180
        return 4.0 * shape[0] * (1 + shape[1] * self.wet_share * (1 + 2 * is_long))
