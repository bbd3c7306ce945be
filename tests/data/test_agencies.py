"""Made-up numbers in the layouts that statistical offices publish."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import workbench as wb
from workbench.core.errors import DataError, WorkbenchWarning
from workbench.data.formats import parse_data
from workbench.data.selection import select_columns

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")
QUARTERS = pd.period_range("2000Q3", "2001Q4", freq="Q", name="date")
Y, R = [1.5, 2.5, 3.5, 4.5, 5.5, 6.5], [9.0, 8, 7, 6, 5, 4]
ONS = (
    "Title,Output in m,Rate in %,Stock\nCDID,y,r,k\nPreUnit,,,\nUnit,m,%,m\nImportant notes,,,\n"
    "2000,40,1,70\n2001,50,2,80\n"
    + "".join(f"{q.year} Q{q.quarter},{y},{r},\n" for q, y, r in zip(QUARTERS, Y, R, strict=True))
)


def read(content):
    return parse_data(content.encode() if isinstance(content, str) else content, "file")


def read_noting(content, note):
    with pytest.warns(WorkbenchWarning) as notes:
        frame = read(content)
    assert any(note in str(each.message) for each in notes), [str(each.message) for each in notes]
    return frame


def assert_series(frame, series, index=QUARTERS):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(series, index))


def line(*cells, separator=","):
    return separator.join(map(str, cells)) + "\n"


@pytest.mark.parametrize(
    ("codes", "index"),
    [("factors,0,1\ntransform,5,2\n", QUARTERS), ("Transform:,5,2\n", pd.period_range("2001-01", "2001-06", freq="M"))],
)
def test_freds_rows_of_codes_are_not_data(codes, index):
    rows = "".join(line(f"{p.month}/1/{p.year}", y, r) for p, y, r in zip(index, Y, R, strict=True))
    frame = read_noting(f"sasdate,y,r\n{codes}{rows},,\n", "no transformation was applied")
    assert_series(frame, {"y": Y, "r": R}, index.rename("date"))


def test_the_bundesbanks_details_and_flags_above_years():
    top = ";B.Y;B.Y_FLAGS;B.R;B.R_FLAGS\n;Produktion;;Zins;\nDezimalstellen;1;;0;\nBasisjahr;2015;;2015;\n"
    frame = read_noting(top + "2000;1,5;;9;\n2001;.;Kein Wert;8;\n2002;3,5;Vorläufig;7;\n", "is not data")
    years = pd.period_range("2000", "2002", freq="Y", name="date")
    assert_series(frame, {"B.Y": [1.5, np.nan, 3.5], "B.R": R[:3]}, years)


def test_the_days_of_release_do_not_make_an_empty_series_the_dates():
    top = "Title,Output,Discontinued\nCDID,y,k\nRelease date,31-03-2023,31-03-2023\n"
    frame = read_noting(top + "".join(line(date, y, "") for date, y in zip(QUARTERS, Y, strict=True)), "Release date")
    assert_series(frame, {"y": Y, "k": np.nan})


def test_a_download_from_the_ons():
    assert_series(read_noting(ONS, "read the quarterly ones"), {"y": Y, "r": R})
    years_only = read_noting(ONS[: ONS.index("2000 Q3")], "is not data")
    assert years_only.k.rename(str).to_dict() == {"2000": 70, "2001": 80}


def test_choosing_among_stacked_frequencies(cli):
    def recipe(text):
        Path("r.toml").write_text(text)
        return wb.read_data("r.toml")

    Path("ons.csv").write_text("date,y,r,k\n" + ONS[ONS.index("2000,") :])
    assert list(wb.read_data("ons.csv", frequency="annual").y) == [40, 50]
    assert cli("data", "show", "ons.csv", "--frequency", "annual", "--json")["values"]["k"] == [70, 80]
    with pytest.raises(DataError, match="has annual and quarterly data, and no monthly rows"), pytest.warns():
        wb.read_data("ons.csv", frequency="monthly")
    annual = 'files = ["ons.csv"]\nfrequency = "annual"\n[observables]\ny = "y"\n'
    assert list(recipe(annual).y) == [40, 50]
    with pytest.warns(WorkbenchWarning, match=r"\[aggregate\] does not act on y"):
        recipe(annual + '[aggregate]\ny = "last"')
    both = 'files = [{ path = "ons.csv", frequency = "annual" }, "ons.csv"]\nfrequency = "quarterly"\n'
    frame = recipe(both + '[aggregate]\nk = "last"\n[observables]\ny = "y"\nk = "k"')
    assert_series(frame, {"y": Y, "k": [np.nan, 70, np.nan, np.nan, np.nan, 80]})


@pytest.mark.parametrize(
    "header",
    [
        "Line,,2000,2000,2001,2001,2001,2001\nLine,,Q3,Q4,Q1,Q2,Q3,Q4\n",
        "Line,,2000,,2001,,,\n,,III,IV,I,II,III,IV\n",
        "Line,,Q3,Q4,Q1,Q2,Q3,Q4\n,,2000,2000,2001,2001,2001,2001\n",
        "Line,year,2000,,2001,,,\n,quarter,3,4,1,2,3,4\n",
        "Line,," + line(*QUARTERS),
    ],
)
def test_the_beas_dates_and_repeated_names(header):
    rows = line(1, "  Output", *Y) + ",Addenda:,,,,,,\n" + line(2, "Goods", *R) + line(3, "Goods", ".....", *Y[1:])
    frame = read(f'"Table 1. Made up"\n"Revised on: May 1, 2003"\n{header}{rows}\n"1. A footnote"\n')
    assert_series(frame, {"Output": Y, "Goods (line 2)": R, "Goods (line 3)": [np.nan, *Y[1:]]})


def test_months_under_their_years():
    frame = read("Line,,2000,2000,2001\nLine,,NOV,DEC,JAN\n1,y,1,2,3\n")
    assert frame.y.rename(str).to_dict() == {"2000-11": 1, "2000-12": 2, "2001-01": 3}


@pytest.mark.parametrize("years", [",,2000,,,,2001,,", ",2000,,,,,2001,,"])
def test_a_year_that_is_not_over_its_first_quarter_is_refused(years):
    with pytest.raises(DataError, match="line 1: cannot tell which year"):
        read(f"{years}\n,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4\ny,1,2,3,4,5,6,7,8\n")


def test_several_countries_and_indicators_across():
    rows = [
        line(f"Land of {country}", country, f"The {name}", name, at, at + 1, at + 2)
        for at, (country, name) in enumerate([("AA", "y"), ("AA", "r"), ("BB", "y"), ("BB", "r")])
    ]
    frame = read("Country Name,Country Code,Series Name,Series Code,2010,2011,2012\n" + "".join(rows))
    assert frame.iloc[1].to_dict() == {"AA,y": 1, "AA,r": 2, "BB,y": 3, "BB,r": 4}


def test_eurostats_flags():
    flagged = [": c", "2.5 bn", "3.5 ", "4.5 @C", "5.5p", "6.5 ep"]
    text = line("unit,geo\\TIME_PERIOD", *QUARTERS, separator="\t") + line("PC,AA", *flagged, separator="\t")
    frame = read_noting(text + line("PC,BB", *R, separator="\t"), "flags of 4 values: @C, b (break in the series)")
    assert_series(frame, {"PC,AA": [np.nan, *Y[1:]], "PC,BB": R})


def test_elsewhere_letters_that_may_be_units_are_not_flags():
    frame = read_noting("date,y,r\n2000Q1,1.5 p,2\n2000Q2,2.5,3 bn\n", "flags of 1 value: p")
    assert list(frame.y) == [1.5, 2.5]
    with pytest.raises(DataError, match="'3 bn' is not a finite number"):
        select_columns(frame, ["r"])


def test_a_workbook_from_eurostat():
    def with_flags(cells, flag=None):
        return [part for cell in cells for part in (cell, flag)]

    sheets = {
        "Summary": [["Source", "Eurostat"]],
        "Structure": [["Dimension", "Label"], ["Time", "2000"], ["Time", "2001"]],
        "Sheet 1": [
            *(["Last update", "10.01.20"], ["Extracted on", "15.01.20"], ["Frequency", None, "Quarterly"]),
            *(["TIME", *with_flags(map(str, QUARTERS))], ["GEO (Labels)"]),
            *(["Atlantis", *with_flags(Y, "p")], ["Borduria", *with_flags(R)]),
            *([], ["Special value"], [":", "not available"], ["Available flags:"], ["p", "provisional"]),
        ],
        "Sheet 2": [["Another unit"]],
    }
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    assert_series(read_noting(content.getvalue(), "Choose a later one (Sheet 2)"), {"Atlantis": Y, "Borduria": R})


def test_eurostats_years_down_the_side():
    frame = read_noting("GEO (Labels),Atlantis,,Borduria,\nTIME,,,,\n2001,1,p,2,\n2000,3,,:,c\n", "is not data")
    assert frame.stack().dropna().rename(str).to_dict() == {
        ("2000", "Atlantis"): 3,
        ("2001", "Atlantis"): 1,
        ("2001", "Borduria"): 2,
    }


def test_labels_of_a_long_table_may_be_numbers():
    rows = [
        line(year, status, age, year + age) for year in (2000, 2001) for status in ("in", "out") for age in (20, 30)
    ]
    frame = read_noting("year,work_status,age,value\n" + "".join(rows), "named by work_status, age")
    assert list(frame["out,30"]) == [2030, 2031]


def long_table(dates=QUARTERS):
    keys = [("AA", "y"), ("AA", "r"), ("BB", "y")]
    wide = pd.DataFrame(np.arange(3.0 * len(dates)).reshape(-1, 3) + 0.5, dates, [",".join(key) for key in keys])
    rows = [
        {
            **{"LAST UPDATE": "15/01/20 23:00:00", "unit": f"{geo}$", "geo": geo, "Country": f"Land of {geo}"},
            **{"sex": "Total", "item": item, "TIME_PERIOD": str(date), "OBS_VALUE": wide.loc[date, f"{geo},{item}"]},
            **{"OBS_FLAG": "p" * (date == dates[-1]), "DECIMALS": 1},
        }
        for geo, item in keys
        for date in dates
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=0), wide


@pytest.mark.parametrize("dates", [QUARTERS, pd.period_range("1870", "2020", freq="Y", name="date")], ids=len)
def test_a_long_table_gives_a_series_for_each_key(dates):
    long, wide = long_table(dates)
    frame = read_noting(long.to_csv(index=False), "3 series, named by geo, item")
    pd.testing.assert_frame_equal(frame, wide, check_like=True)


def test_a_long_table_with_several_frequencies():
    (long, wide), years = long_table(), long_table(pd.period_range("2000", "2001", freq="Y"))[0]
    both = pd.concat([years.assign(freq="A"), long.assign(freq="Q")])
    frame = read_noting(both.assign(Time=both.TIME_PERIOD).to_csv(index=False), "read the quarterly ones")
    pd.testing.assert_frame_equal(frame, wide, check_like=True)


def test_faults_in_a_long_table_name_their_line():
    text = "date,geo,value\n2000Q1,AA,1\n2000Q1,BB,2\n2000Q2,AA,3\n2000Q2,BB,4\n"
    with pytest.raises(DataError, match="line 6: the date 2000Q1 appears twice for 'BB', here and in line 3"):
        read(text + "2000Q1,BB,5\n")
    read_noting(text.replace("AA,3", "Aa,3"), "'AA' and 'Aa' were read as two series")
    frame = read_noting(text.replace(",4", ",4?"), "long form")
    assert list(select_columns(frame, ["AA"]).AA) == [1, 3]
    with pytest.raises(DataError, match="line 5, column 'value'"):
        select_columns(frame, ["BB"])


def test_a_change_of_unit_is_never_spliced_in_silence():
    rows = [line(date, "AA", "EUR" if date.year > 2000 else "DEM", y) for date, y in zip(QUARTERS, Y, strict=True)]
    assert list(read_noting("date,geo,unit,value\n" + "".join(rows), "changes from 'DEM' to 'EUR'").value) == Y
    frame = read_noting("date,geo,unit,value\n" + "".join(rows) + "2000Q3,BB,EUR,1\n", "long form")
    assert frame.count().to_dict() == {"AA,DEM": 2, "AA,EUR": 4, "BB,EUR": 1}


@pytest.mark.parametrize(("heading", "countries"), [("land", ["AA", "BB"]), ("country_id", [111, 134])])
def test_a_panel(heading, countries):
    rows = [
        line(country, date.year, date.quarter, y + at, r, "peg" if r > 6 else "float")
        for at, country in enumerate(countries)
        for date, y, r in zip(QUARTERS, Y, R, strict=True)
    ]
    frame = read_noting(f"{heading},year,quarter,y,r,regime\n" + "".join(rows), f"named by {heading},")
    first, second = countries
    assert_series(frame, {f"{first},y": Y, f"{second},y": np.add(Y, 1), f"{first},r": R, f"{second},r": R})


def test_a_repeated_date_does_not_make_remarks_into_series():
    with pytest.raises(DataError, match="line 3: the date 2000Q1 appears twice"):
        read("date,y,remark\n2000Q1,1,old\n2000Q1,2,new\n2000Q2,3,other\n")


@pytest.mark.parametrize(
    ("top", "label"),
    [("date,", "{date},"), ("base,2010,2010,2010\ndate,", "{date},"), ("area,date,", "US,{date},")],
)
def test_money_stocks_are_not_months_over_years(top, label):
    money = {name: np.arange(6.0) + level for name, level in {"M1": 1500, "M2": 2100, "M3": 2250}.items()}
    rows = [label.format(date=date) + line(*(int(m[at]) for m in money.values())) for at, date in enumerate(QUARTERS)]
    assert_series(read(f"{top}M1,M2,M3\n{''.join(rows)}")[list(money)], money)


def test_money_stocks_beside_a_column_of_years():
    frame = read("area,year,M1,M2,M3\nUS,1984,1500,2100,2250\nUS,1985,1550,2200,2400\nUS,1986,1600,2300,2500\n")
    assert frame.M1.rename(str).to_dict() == {"1984": 1500, "1985": 1550, "1986": 1600}


def test_a_credit_to_eurostat_does_not_make_units_and_names_into_flags():
    frame = read("Source: Eurostat\ndate,gdp_eurostat,3m,6m\n2000Q1,950 m,1,2\n2000Q2,1.02 bn,3,4\n")
    assert frame[["3m", "6m"]].to_dict("list") == {"3m": [1, 3], "6m": [2, 4]}
    with pytest.raises(DataError, match="'950 m' is not a finite number"):
        select_columns(frame, ["gdp_eurostat"])


def test_a_column_of_letters_after_a_space_is_not_flags():
    assert list(read("y phase\n1.5 p\n2.5 e\n3.5 r\n").y) == [1.5, 2.5, 3.5]


@pytest.mark.parametrize("name", ["obs_r", "ip_industry", "scaled_hours", "notes"])
def test_a_panels_series_may_have_any_name(name):
    rows = [line(geo, date, at, y + at) for at, geo in enumerate("AB") for date, y in zip(QUARTERS, Y, strict=True)]
    frame = read_noting(f"country,date,k,{name}\n" + "".join(rows), "4 series")
    assert_series(frame, {"A,k": 0.0, "B,k": 1.0, f"A,{name}": Y, f"B,{name}": np.add(Y, 1)})


@pytest.mark.parametrize(("names", "lost"), [("value,hours", "hours"), ("y,state", "state"), ("oil,value", "oil")])
def test_numbers_left_out_of_a_long_table_are_named(names, lost):
    rows = [line(geo, date, date.quarter / 8, date.quarter + at) for at, geo in enumerate("AB") for date in QUARTERS]
    read_noting(f"country,date,{names}\n" + "".join(rows), f"left out the numbers in {lost},")


def test_an_annual_series_in_a_long_table_of_days_is_named():
    rows = [line(date.start_time.date(), "y", y) for date, y in zip(QUARTERS, Y, strict=True)]
    rows += [line(f"{year}-01-01", "k", 1) for year in (2002, 2000, 2001)]
    read_noting("date,series_id,value\n" + "".join(rows), "'k' has a row every 4 periods")


def test_flags_in_eurostats_older_tables():
    frame = read_noting(
        "Source of data,Eurostat,,\nUNIT/TIME,2000,2001,2002\ny,1.5(b),2.5,3.5(d)\n", "flags of 2 values"
    )
    assert list(frame.y) == Y[:3]
