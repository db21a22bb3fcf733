"""What the benchmarks share: synthetic inputs, the measuring of a whole command, and the printing of figures."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

WORK = Path(__file__).parent / "work"


class Cost(NamedTuple):
    wall: float  # seconds
    cpu: float  # seconds, user and system
    memory: float  # peak, MB


def twin(*options: object) -> Path:
    """A synthetic grid from make_twin.py with these options, made once. `truth_of` gives its true return levels."""
    words = [str(option) for option in options]
    path = WORK / ("_".join(["twin", *(word.lstrip("-") for word in words)]) + ".nc")
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        part = path.with_suffix(f".{os.getpid()}.part")
        script = Path(__file__).with_name("make_twin.py")
        subprocess.run([sys.executable, script, part, "--truth", truth_of(path), *words], check=True)
        part.replace(path)
    return path


def truth_of(twin_path: Path) -> Path:
    return twin_path.with_suffix(".truth.nc")


# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def cost_of(command: Sequence[object], environment: dict[str, str] | None = None) -> Cost:
    """One run of any program. Python may keep its byte code, as it has it in an installed package."""
    measuring = [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (environment or {})
    start = time.perf_counter()
    done = subprocess.run(measuring, check=True, stdout=subprocess.PIPE, env=environment)
    return Cost(time.perf_counter() - start, *map(float, done.stdout.split()))


def measure(*arguments: object, repeats: int = 3, environment: dict[str, str] | None = None) -> Cost:
    """The best of several runs of a whole hydrogrid command. The first run warms the compile cache."""
    command = [sys.executable, "-m", "hydrogrid_cli", *arguments, *([] if "--help" in arguments else ["-q"])]
    return Cost(*map(min, zip(*(cost_of(command, environment) for _ in range(repeats)), strict=True)))


def show(name: str, value: float, unit: str = "", at_least: float | None = None, at_most: float | None = None) -> None:
    """One figure, beside its target if it has one."""
    bounds = [
        f"{word} {bound:g}" for word, bound in (("at least", at_least), ("at most", at_most)) if bound is not None
    ]
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    verdict = f"target {', '.join(bounds)}: {'met' if met else 'MISSED'}" if bounds else ""
    number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    print(f"{name:<66}{number:>9} {unit:<6} {verdict}".rstrip(), flush=True)
