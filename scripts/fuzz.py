"""Fuzz the readers of users' files: python scripts/fuzz.py {tables,scenarios} [--minutes 10]

Whatever a file holds, reading it must end soon, with a result or an `InputError`. Any other error,
and any warning, is a finding. The first input of each finding is kept in the output folder, and
`--replay FILE` reads one again. A hang or a crash stops the run, and libFuzzer keeps its input
there too. It needs the extra `fuzz`.
"""

import argparse
import bz2
import gzip
import io
import json
import os
import random
import re
import runpy
import sys
import time
import traceback
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import atheris
import pandas as pd

with atheris.instrument_imports(include=["rsbench_gym"]):
    from rsbench_gym import InputError, load_scenario, read_prices, read_table
    from rsbench_gym.importing.downloads import MARK, ZONES

ROOT = Path(__file__).parents[1]
LONGEST_INPUT = 12_000  # bytes
HANG_SECONDS = 30
OPTIONS: list[dict[str, Any]] = [
    *({}, {}, {}, {}, {"table": 2}, {"table": "a"}, {"date_column": 2}, {"day_first": True}),
    *({"decimal": ","}, {"encoding": "cp1250"}),
]
# Changing bytes seldom turns one valid value into another, so these are put in whole.
ODD_VALUES = [
    *("0", "-1", "2", "0.5", "1e9", "1e30", "1e160", "1e308", "1e-160", "5e-324", "99999", "nan"),
    *("inf", "true", '""', '"a"', "[]", "[[]]", "{}", "[0.1]", "[[1,2],[3]]", "{a=1}", "-", "²"),
    *("2020-02-30", "2020-01-31", "00:00:00", "1680", "2020Q5", "1,5", "5%", "٣"),
    *("9" * 19, "9" * 400, "0x" + "f" * 4000, "[" * 600, "{a" + ".a" * 1200 + "=1}"),
    *('"returns"', '"scrambled"', "2020-01-31T23:59:59+99:99"),
    *("Date", "Year", "Month", "Time", "Ticker", "Close", "PRC", "CFACPR", "maj", "listopad"),
]
MANDATE = b"""short_fee = {"asset 1" = 0.01}
lower_bounds = [-0.1, 0, 0]
upper_bounds = 0.6
fully_invested = true
max_tracking_error = 0.06
max_turnover = 0.2
groups.a = {assets = ["asset 1", "asset 2"], min = 0.3, max = 0.9}
groups.b = {assets = [1, 2], max = 0.7}
"""
# Numbers, what a key is set to, and any word or list.
VALUES = [
    re.compile(pattern)
    for pattern in (rb"-?\d[-.\d]*", rb"(?<== ).*", rb'\[[^][]*\]|"[^"\n]*"|[-+.:\w]+')
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "fuzz")
    parser.add_argument("--replay", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    read, make_seeds = TARGETS[arguments.target]
    if arguments.replay:
        warnings.simplefilter("error")
        print(read(arguments.replay))
        return
    folder = arguments.out / arguments.target
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds := list(make_seeds())):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = [f"-max_len={LONGEST_INPUT}", f"-timeout={HANG_SECONDS}", f"-artifact_prefix={folder}/"]
    campaign = Campaign(read, folder, 60 * arguments.minutes)
    mutator = partial(next_input, seeds)
    atheris.Setup([sys.argv[0], str(corpus), *flags], campaign.try_input, custom_mutator=mutator)
    warnings.simplefilter("error")
    atheris.Fuzz()


class Campaign:
    """Counts inputs and findings, and ends the process when its CPU time is spent."""

    def __init__(self, read: Callable[[Path], object], folder: Path, seconds: float) -> None:
        self._read, self._folder = read, folder
        self._end = time.process_time() + seconds
        self._tried = self._accepted = 0
        self._findings: set[str] = set()

    def try_input(self, content: bytes) -> None:
        (path := self._folder / "input").write_bytes(content)
        self._tried += 1
        try:
            self._read(path)
            self._accepted += 1
        except InputError:
            pass
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in a Rust library is no `Exception`
            self._keep(error, content)
        if time.process_time() > self._end:
            counts = f"{self._tried:,} inputs, {self._accepted:,} of them read"
            print(f"{counts}, {len(self._findings)} findings", flush=True)
            os._exit(bool(self._findings))  # libFuzzer would take an ordinary exit for a crash

    def _keep(self, error: BaseException, content: bytes) -> None:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "rsbench_gym" in frame.filename] or frames
        name = f"{type(error).__name__}-{Path(ours[-1].filename).stem}-{ours[-1].lineno}"
        if name not in self._findings:
            self._findings.add(name)
            (self._folder / name).write_bytes(content)
            print(f"finding: {self._folder / name}: {error!s:.200}", flush=True)


def next_input(seeds: list[bytes], content: bytes, longest: int, state: int) -> bytes:
    """Often start again from a valid file, since most of libFuzzer's are refused at once."""
    rng = random.Random(state)
    if rng.random() < 0.3:
        content = rng.choice(seeds)
    return mutated(content, longest, rng)


def mutated(content: bytes, longest: int, rng: random.Random) -> bytes:
    """Change some bytes or one value; in a zip file, mostly those of a member."""
    if content.startswith(b"PK") and rng.random() < 0.8:
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
            name = rng.choice(list(members))
            members[name] = mutated(members[name], longest, rng)
            return zipped(members)[:longest]
    values = list(rng.choice(VALUES).finditer(content))
    if not values or rng.random() < 0.4:
        return bytes(atheris.Mutate(content, longest))
    old, new = rng.choice(values), rng.choice(ODD_VALUES).encode()
    if rng.random() < 0.2:
        return content.replace(old[0], new)[:longest]
    return (content[: old.start()] + new + content[old.end() :])[:longest]


def zipped(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def read_some_way(path: Path) -> pd.DataFrame:
    """Let the content choose the reader and its options, so that a kept input fails again."""
    number, wants_prices = divmod(zlib.crc32(path.read_bytes()), 2)
    return (read_prices if wants_prices else read_table)(path, **OPTIONS[number % len(OPTIONS)])


def table_seeds() -> Iterator[bytes]:
    """Yield a few months of a bundled history, in each layout and format that can be read."""
    history = read_table(ROOT / "data" / "histories" / "us-industries.csv")
    wide = (100 * (1 + history.iloc[-8:, :2]).cumprod()).round(2).rename_axis(columns="ticker")
    long = wide.melt(value_name="close", ignore_index=False).reset_index()
    levels = pd.concat({"Open": wide - 1, "Close": wide}, axis="columns")
    days = pd.DatetimeIndex(wide.index)
    hours = pd.date_range(days[0], periods=len(wide), freq="7h", tz="Asia/Tokyo")
    unix = days.as_unit("ms").astype("int64")
    candles = pd.DataFrame({"open_time": unix, "open": 9, "high": 12, "low": 8, "close": 10.5})
    candles = candles.assign(volume=40, close_time=unix + 86_399_999)
    crsp = long.set_axis(["date", "PERMNO", "PRC"], axis="columns").assign(CFACPR=2, RET="C")
    parts = wide.set_axis(pd.MultiIndex.from_arrays([days.year, days.month], names=["yr", "mon"]))
    text = wide.to_csv()
    texts = [each.to_csv() for each in (long, levels, crsp, parts, wide.set_axis(hours), wide.T)]
    texts += [candles.to_csv(index=False, header=header) for header in (True, False)]
    for spelling in ("%d/%m/%y", "%b %d, %Y", "%Y%m", "%Y.%m", "%d.%m.%Y;%H:%M"):
        texts.append(wide.to_csv(sep=";", decimal=",", date_format=spelling).replace('"', ""))
    texts += [text, f"Title\n\n{text}\nAnnual\n{text}Source: a", wide.to_string(), wide.to_html()]
    texts.append(wide.to_csv(float_format="$%.2f").replace("Durbl", "Durbl.Close"))
    about = {"symbol": "A", "exchangeTimezoneName": "UTC"}
    bars = {"quote": [{"close": wide.iloc[:, 0].tolist()}]}
    chart = {"meta": about, "timestamp": (unix // 1000).tolist(), "indicators": bars}
    texts.append(json.dumps({"chart": {"result": [chart]}}))
    yield from (each.encode() for each in texts)
    yield from (text.encode("utf-16"), gzip.compress(text.encode()), bz2.compress(text.encode()))
    yield zipped({"a.csv": text.encode()})
    yield from (each.to_parquet() for each in (wide, long))
    wide.to_excel(workbook := io.BytesIO())
    yield workbook.getvalue()
    xls = runpy.run_path(str(ROOT / "tests/rsbench_gym/importing/reader/old_excel.py"))
    yield from (xls["excel_2"](), xls["excel_97"]())
    yield from (xls["contained"](xls["excel_97"](), in_order=each) for each in (True, False))
    yield f"{MARK} format 1: Closes.{ZONES}NoDur:Asia/Tokyo\n{text}".encode()


def scenario_seeds() -> Iterator[bytes]:
    """Yield the bundled scenarios that are short enough."""
    for path in sorted((ROOT / "data" / "scenarios").glob("*.toml")):
        if path.stat().st_size <= LONGEST_INPUT:
            yield path.read_bytes()
    limits = b"[frictions]\nlong_only = true\nmax_leverage = 1.5\nmax_active_risk = 0.05\n"
    yield (ROOT / "data" / "scenarios" / "hidden.toml").read_bytes() + limits
    costs = (ROOT / "data" / "scenarios" / "costs.toml").read_bytes()
    yield b"initial_weights = [0.5, 0.3, 0.2]\n" + costs + MANDATE


TARGETS: dict[str, tuple[Callable[[Path], object], Callable[[], Iterator[bytes]]]] = {
    "tables": (read_some_way, table_seeds),
    "scenarios": (load_scenario, scenario_seeds),
}

if __name__ == "__main__":
    main()
