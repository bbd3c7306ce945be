"""Damage sample data files at random, and list those that end in anything but a frame or a DataError.

python benchmarks/fuzz_data.py --cases 20000 --seed 1
"""

from __future__ import annotations

import argparse
import gzip
import io
import random
import re
import shutil
import tempfile
import time
import traceback
import warnings
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io

import workbench as wb
from workbench.core.errors import DataError
from workbench.data.selection import select_columns

FILES = Path(__file__).parents[1] / "tests" / "data" / "files"
PIECES = [
    *(b",", b";", b"\t", b"\n", b"\r", b" ", b'"', b"'", b"\0", b"\xff\xfe", b"\xef\xbb\xbf", b"-", b".", b":", b"%"),
    *(b"(", b")", b"[", b"]", b"{", b"}", b"=", b"^", b"~", b"[]", b"''", b"end", b"(:)", b"NaN", b"Inf", b"1e308"),
    *(b"0", b"-1", b"0.5", b"99999999999", b"1979Q3", b"0000", b"31/12/9999", b"date", b"year", b"Total", b"true"),
    *("²".encode(), "٣".encode(), b"#N/A", b"period", b"size", b"mean", b"log", b"hp", b"raw", b"names"),
]
RECIPE = b"""files = [{ path = "raw.csv" }]
frequency = "annual"
sample = "1981:1989"
[aggregate]
y = "last"
[define]
k = 2
a = "y(-1)^k / 'R'"
[observables]
b = "hp(log(a), 100) + hp_one_sided(y) - detrend(diff(R, 1), 2)"
c = "hamilton(y, 1, 1) * mean(R, '1982:1983') + demean(lag(sqrt(a)))"
"""


@dataclass
class Outcome:
    read: int = 0
    refused: int = 0
    slowest: float = 0.0
    failures: list[str] = field(default_factory=list)


def samples(folder: Path) -> list[tuple[str, bytes]]:
    index = pd.period_range("1979Q3", periods=48, freq="Q", name="date")
    raw = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (48, 2)).round(2), index, ["y", "R"])
    raw.to_csv(folder / "raw.csv")
    raw.set_axis(pd.date_range("1980-12-03", periods=48, freq="14D", name="date")).to_csv(folder / "weeks.csv")
    shutil.copy(FILES / "numbers.txt", folder)
    frame = raw[:6]
    days = frame.set_axis(frame.index.to_timestamp())
    texts = [
        frame.to_csv(),
        frame.to_csv(index=False, sep=" "),
        frame.T.to_csv(),
        frame.set_axis(range(1979, 1985)).T.to_csv(),
        frame.set_axis(pd.Index((days.index - pd.Timestamp("1960")).days, name="date")).to_csv(),
        "Title\n\n" + days.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y") + "Total;1;2\n",
        frame.assign(year=frame.index.year, quarter=frame.index.quarter).to_csv(index=False, sep="\t"),
        frame.assign(time=1979.5 + np.arange(6) / 4).to_csv(index=False),
        "sasdate,y,R\nfactors,0,1\ntransform,5,2\n" + days.to_csv(header=False, date_format="%m/%d/%Y"),
        "Title,Output,Rate\nCDID,y,R\nUnit,m,%\n1979,1,2\n1980,3,4\n" + frame.to_csv(header=False),
        "Line,,1979,,1980,,,\nLine,,Q3,Q4,Q1,Q2,Q3,Q4\n1,y,1,2,3,4,5,6\n2,R,1,2,3,4,5,6\n3,R,6,5,4,3,2,1\n",
        "unit,geo\\time\t1980Q1 \t1979Q4 \t1979Q3\nPC,AA\t1.5 p\t: c\t2 be\nPC,BB\t1 \t2 \t: \n",
        frame.melt(var_name="geo", ignore_index=False).assign(unit="PC", flags="p").to_csv(),
        pd.concat({"AA": frame, "BB": frame}, names=["country"]).to_csv(),
    ]
    stata, parquet, archive = io.BytesIO(), io.BytesIO(), io.BytesIO()
    days.to_stata(stata, convert_dates={"date": "tq"}, time_stamp=days.index[0])
    frame.to_parquet(parquet)
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr(zipfile.ZipInfo("data.csv"), texts[0])
    book, mat, packed = io.BytesIO(), io.BytesIO(), io.BytesIO()
    days.to_excel(book)
    variables = {"y": frame.y.to_numpy(), "INIT__": "1979Q3", "NAMES__": np.array(["a"], dtype=object), "DATA__": 1.0}
    scipy.io.savemat(mat, variables)
    scipy.io.savemat(packed, variables, do_compression=True)
    stored = ["operations.m"] * 4 + ["old-excel.xls", "octave-text.mat"]
    return [
        *((".csv", text.encode()) for text in texts),
        (".csv", texts[0].encode("utf-16")),
        *((Path(name).suffix, (FILES / name).read_bytes()) for name in stored),
        *[(".xlsx", book.getvalue()), (".mat", mat.getvalue()), (".mat", packed.getvalue())],
        *[(".dta", stata.getvalue()), (".parquet", parquet.getvalue()), (".zip", archive.getvalue())],
        (".csv.gz", gzip.compress(texts[0].encode(), mtime=0)),
        *[(".toml", RECIPE)] * 3,
        (".toml", b'files = ["weeks.csv"]\nfrequency = "quarterly"\n[aggregate]\ny = "sum"\n[observables]\na = "y/R"'),
    ]


def damaged(content: bytes, chance: random.Random, is_binary: bool) -> bytes:
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        if is_binary:
            at = chance.randrange(len(content))
            content = content[:at] + bytes([chance.choice([0, 1, 255, chance.randrange(256)])]) + content[at + 1 :]
            continue
        words = re.findall(rb"[\w.]+|.", content, re.DOTALL) or [b""]
        at, length = chance.randrange(len(words)), chance.choice([0, 1, 1, 1, 2, 10])
        words[at : at + length] = chance.choice([[], [chance.choice(PIECES)], [chance.choice(words)], words[at:][:20]])
        content = b"".join(words)
    return content[: chance.randrange(len(content) + 1)] if chance.random() < 0.05 else content


def damaged_workbook(content: bytes, chance: random.Random) -> bytes:
    """Within the archive, whose checksums would otherwise stop nearly every case."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(result, "w") as after:
        target = chance.choice(["xl/worksheets/sheet1.xml"] * 20 + before.namelist())
        for name in before.namelist():
            after.writestr(name, damaged(before.read(name), chance, False) if name == target else before.read(name))
    return result.getvalue()


def fuzz(cases: int, seed: int, folder: Path) -> Outcome:
    outcome, originals = Outcome(), samples(folder)
    for case in range(cases):
        chance = random.Random(f"{seed} {case}")
        suffix, content = chance.choice(originals)
        is_binary = b"\0" in content
        path = folder / f"case{suffix}"
        path.write_bytes(
            damaged_workbook(content, chance) if suffix == ".xlsx" else damaged(content, chance, is_binary)
        )
        started = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = wb.read_data(path)
                select_columns(frame, list(frame)[:2])
            outcome.read += 1
        except DataError:
            outcome.refused += 1
        except Exception:  # noqa: BLE001
            kept = path.rename(folder / f"failure-{case}{suffix}")
            outcome.failures.append(f"{kept}\n{traceback.format_exc(-3)}")
        outcome.slowest = max(outcome.slowest, time.process_time() - started)
    return outcome


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    result = fuzz(options.cases, options.seed, Path(tempfile.mkdtemp(prefix="fuzz-data-")))
    print(*result.failures, sep="\n")
    print(
        f"{result.read} read, {result.refused} refused, {len(result.failures)} failed; slowest {result.slowest:.2f} s"
    )
    raise SystemExit(bool(result.failures))
