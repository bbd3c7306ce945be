"""Every request here goes to a server that the test starts on loopback."""

import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.data import download
from workbench.storage import shipped
from workbench.studies.series import choose_recipe, fetched_series, study_recipe

GDP = "observation_date,GDP\n1979-01-01,1.5\n1979-04-01,\n1979-07-01,3.5\n"
RATE = "DATE,RATE\n" + "".join(f"1979-{month:02}-01,{'.' if month == 5 else month}\n" for month in range(1, 11))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        query = {key: values[0] for key, values in parse_qs(address.query).items()}
        self.server.requests.append((address.path, query))
        fault = self.server.faults.pop(0) if self.server.faults else None
        body = self.server.files.get(query.get("id", Path(address.path).name), "").encode()
        if fault == "silence":
            self.server.finished.wait()
            return
        self.send_response(fault if isinstance(fault, int) else 200 if body else 404)
        self.send_header("Content-Length", str(len(body) + (10_000 if fault in ("cut", "drip") else 0)))
        self.end_headers()
        try:
            self.wfile.write(body)
            while fault == "drip" and not self.server.finished.wait(0.02):
                self.wfile.write(b"\n")
        except ConnectionError:
            pass

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests = {"GDP": GDP, "RATE": RATE}, [], []
        server.finished, server.address = threading.Event(), f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("WORKBENCH_DATA_SERVER", server.address)
        monkeypatch.setenv("WORKBENCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(download, "PAUSES", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def fetch(cli, server):
    return lambda *arguments, **options: cli("data", "fetch", *arguments, "--server", server.address, **options)


def test_series_of_two_frequencies_become_one_file(fetch, server):
    result = fetch("GDP", "rate", "--json")
    np.testing.assert_array_equal(wb.read_data(result["path"]), [[1.5, 2], [np.nan, np.nan], [3.5, 8]])
    assert result["series"]["RATE"] == {"first": "1979Q1", "last": "1979Q3", "missing": 1}
    assert server.requests[0] == ("/graph/fredgraph.csv", {"id": "GDP", "cosd": "1776-07-04"})


def test_the_library_gives_a_frame(server):
    frame = wb.fetch_data(["RATE"], server=server.address)
    assert (str(frame.index[-1]), frame.RATE.count()) == ("1979-10", 9)


def test_a_file_is_not_replaced_unasked(fetch, server):
    Path("series.csv").write_text("mine")
    assert "--overwrite" in fetch("GDP", status=2).output
    assert (Path("series.csv").read_text(), server.requests) == ("mine", [])


def test_the_cache(fetch, server):
    fetch("GDP")
    fetch("GDP", "--overwrite")
    assert len(server.requests) == 1
    fetch("GDP", "--overwrite", "--refresh")
    assert len(server.requests) == 2
    (cached,) = Path("cache/downloads").iterdir()
    cached.write_text("damaged")
    fetch("GDP", "--overwrite")
    assert len(server.requests) == 3
    os.utime(cached, (1e9, 1e9))
    server.faults = [503] * 3
    assert "Using the copy of 2001-09" in fetch("GDP", "--overwrite").stderr


def test_a_vintage(fetch, server):
    server.files["GDP"] = GDP.replace("GDP", "GDP_20050215")
    assert list(fetch("GDP", "--vintage", "2005-02-15", "--json")["series"]) == ["GDP"]
    assert server.requests[0][0] == "/graph/alfredgraph.csv"
    assert server.requests[0][1]["vintage_date"] == "2005-02-15"
    assert (
        "sent GDP_20050215, not the vintage" in fetch("GDP", "--vintage", "2006-01-01", "--overwrite", status=2).output
    )


@pytest.mark.parametrize("faults", [[503, 429], ["cut"], ["silence"]])
def test_a_passing_fault_is_retried(fetch, server, faults):
    server.faults = list(faults)
    fetch("GDP", "--timeout", "0.5")
    assert list(wb.read_data("series.csv").GDP.dropna()) == [1.5, 3.5]
    assert not server.faults


@pytest.mark.parametrize(
    ("fault", "message"), [(500, "answered 500"), ("cut", "cut short"), ("silence", "no answer"), ("drip", "no answer")]
)
def test_a_lasting_fault_leaves_nothing(fetch, server, fault, message):
    server.faults = [fault] * 9
    output = fetch("GDP", "--timeout", "0.2" if message == "no answer" else "30", status=2).output
    assert message in output and "3 attempts" in output
    assert not [path for path in Path().rglob("*") if path.is_file()]


@pytest.mark.parametrize("answer", ["", "<!DOCTYPE html><p>Not found"])
def test_an_unknown_id_is_asked_for_once(fetch, server, answer):
    server.files["NOPE"] = answer
    assert "FRED has no series NOPE" in fetch("GDP", "NOPE", status=2).output
    assert len(server.requests) == 2
    assert not Path("series.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["christensen-dip"], "Did you mean 'christensen-dib'"),
        (["christensen-dib", "GDP"], "on its own"),
        (["GDP&id=X"], "not a FRED id"),
        (["GDP", "--vintage", "2005Q1"], "Write a day"),
        (["GDP", "--vintage", "2999-01-01"], "in the future"),
    ],
)
def test_bad_requests_reach_no_server(fetch, server, arguments, message):
    assert message in fetch(*arguments, status=2).output
    assert not server.requests


def as_fred_sends(series):
    return series.set_axis(series.index.to_timestamp()).rename_axis("observation_date").to_csv()


def test_a_studys_series_give_its_observables(fetch, server):
    server.files = {name: as_fred_sends(s) for name, s in wb.read_data(shipped("data/us-postwar.csv")).items()}
    assert fetched_series("christensen-dib") == []
    assert "--series" in fetch("christensen-dib").stdout
    recipe = study_recipe("christensen-dib")
    pd.testing.assert_frame_equal(recipe.build(wb.read_data(*fetched_series("christensen-dib"))), recipe.build())


def test_a_recipes_table_is_downloaded(fetch, server):
    server.files["table.csv"] = "year,quarter,GNP,other\n1979,1,7,x\n1979,2,8,x\n"
    Path("recipe.toml").write_text(
        'files = ["series.csv"]\n[observables]\ny = "own_gnp / GDP"\n[download]\nfred = ["GDP"]\n'
        f'tables = [{{ url = "{server.address}/table.csv", columns = {{ own_gnp = "GNP" }} }}]'
    )
    fetch("recipe.toml")
    assert list(wb.read_data("recipe.toml").y) == [7 / 1.5]


def test_the_depressions_raw_files_give_its_thirteen_observables(fetch, server, check_only):
    server.files = {path.stem: path.read_text(encoding="utf-8") for path in check_only("interwar-raw").glob("M*")}
    server.files["abcq.csv"] = check_only("interwar-raw/abcq.csv").read_text(encoding="utf-8")
    people = wb.read_data(check_only("us-interwar-full.csv")).rz_pop
    server.files["RZDAT.csv"] = "quarter,pop\n" + "".join(
        f"{date.year + (date.quarter - 1) / 4:.2f},{count}\n" for date, count in people.items()
    )
    fetch("great-depression")
    recipe, raw = choose_recipe("great-depression", fetched_series("great-depression"))
    expected = wb.read_data(check_only("great-depression-observables.csv"))
    # The reference was made from quarterly means rounded to six decimals.
    pd.testing.assert_frame_equal(recipe.build(raw), expected, rtol=0, atol=2e-6)
