"""Solves in MPI jobs of their own, a file that remembers them, and Markdown tables."""

import json
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
DEMOS = HERE.parent / "demos"
BIN = Path(sys.executable).parent
TIMEOUT, PATIENCE = 1800, 12

type Result = dict[str, Any]


def output(*command: object, **options: Any) -> str:
    words = list(map(str, command))
    return subprocess.run(
        words, check=True, stdout=subprocess.PIPE, text=True, timeout=TIMEOUT, **options
    ).stdout


def launch(ranks: int, *command: object) -> str:
    return output(BIN / "mpirun" if (BIN / "mpirun").exists() else "mpirun", "-n", ranks, *command)


def script(ranks: int, path: Path, *arguments: object) -> Result:
    """The JSON with which it ends."""
    return json.loads(launch(ranks, sys.executable, path, *arguments).splitlines()[-1])


def manufactured(ranks: int, dim: int, degree: int, refine: int, **solver: str) -> Result:
    flags = {"dim": dim, "degree": degree, "refine": refine, **solver}
    return script(
        ranks, DEMOS / "manufactured.py", *(f"--{key}={value}" for key, value in flags.items()), "--json"
    )


def demo(ranks: int, name: str, *settings: str) -> Result:
    return script(ranks, HERE / "solve.py", "case", DEMOS / f"{name}.toml", *settings)


def peer(ranks: int, folder: Path, dim: int, degree: int, refine: int) -> Result:
    _compile_peer(folder, dim, degree)
    return _peer(ranks, folder, dim, degree, refine)


@cache
def _compile_peer(folder: Path, dim: int, degree: int) -> None:
    """Its time would count compiling, as ours does not. One step on two levels compiles it all."""
    _peer(2, folder, dim, degree, 1, "-snes_rtol", 0.99, "-snes_ksp_ew_rtol0", 0.9)


def _peer(ranks: int, folder: Path, *arguments: object) -> Result:
    """Firedrake has its own MPI, which the folder's env.sh puts on the path."""
    command = shlex.join(
        map(str, ["mpiexec", "-n", ranks, "python", HERE / "peer/manufactured.py", *arguments])
    )
    with tempfile.TemporaryDirectory() as scratch:
        printed = output(
            "bash", "-c", f". {shlex.quote(str(folder.resolve() / 'env.sh'))} && {command}", cwd=scratch
        )
    return json.loads(printed.splitlines()[-1])


class Record:
    """Results by name, kept in a file so that an interrupted benchmark goes on from where it was."""

    def __init__(self, path: Path, repeats: int = 1) -> None:
        self._path, self._repeats = path, repeats
        self.results: dict[str, Result] = json.loads(path.read_text()) if path.exists() else {}

    def measure(self, name: str, run: Callable[[], Result]) -> Result:
        """The run with the median time. Repeats end early once they have taken `PATIENCE` seconds."""
        if name not in self.results:
            runs = [run()]
            while len(runs) < self._repeats and sum(map(seconds, runs)) < PATIENCE:
                runs.append(run())
            self._keep(name, runs)
        else:
            print(
                f"{name}: as on {self.results[name]['taken']}; delete {self._path} to run it again",
                file=sys.stderr,
            )
        return self.results[name]

    def compare(self, rivals: dict[str, Callable[[], Result]]) -> list[Result]:
        """The same for runs that take turns, so that a busy spell of a shared machine slows them all."""
        if not rivals.keys() <= self.results.keys():
            rounds = [[run() for run in rivals.values()] for _ in range(2 * self._repeats + 1)]
            for name, runs in zip(rivals, zip(*rounds, strict=True), strict=True):
                self._keep(name, runs)
        return [self.results[name] for name in rivals]

    def _keep(self, name: str, runs: Sequence[Result]) -> None:
        median, times = sorted(runs, key=seconds)[len(runs) // 2], [round(seconds(each), 3) for each in runs]
        self.results[name] = median | {"repeats": times, "taken": time.strftime("%Y-%m-%d %H:%M")}
        print(f"{name}: {times} s", file=sys.stderr, flush=True)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in self.results.items())
        self._path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def seconds(result: Result) -> float:
    return result["seconds"]["solve"]


def gigabytes(result: Result) -> float:
    return result["peak_memory_mb"] / 1000


def iterations(result: Result) -> str:
    return f"{result['krylov_steps'] / result['newton_steps']:.1f} ({result['newton_steps']})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for line in (header, ["--:"] * len(header), *rows):
        print("|", " | ".join(map(str, line)), "|")
    print(flush=True)
