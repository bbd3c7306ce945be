"""Files that could be mistaken for something else: each is read rightly, or its reader says why not."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from workbench.core.errors import DataError, WorkbenchWarning
from workbench.data.formats import parse_data

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")
QUARTERS = pd.period_range("2000Q1", "2002Q4", freq="Q")
BLOCKS = {
    "annual": [str(year) for year in range(1400, 2003)],  # longer than any sample of the first rows
    "quarterly": list(pd.period_range("1990Q1", "2002Q4", freq="Q").strftime("%Y Q%q")),
    "monthly": [month.upper() for month in pd.period_range("2000-01", "2002-12", freq="M").strftime("%Y %b")],
}


def read(text):
    return parse_data(text.encode(), "file")


def column(dates, header="date"):
    return read(f"{header},y\n" + "".join(f"{date},{number}.5\n" for number, date in enumerate(dates)))


@pytest.mark.parametrize("order", [*itertools.permutations(BLOCKS, 2), tuple(BLOCKS)], ids="-".join)
@pytest.mark.parametrize("header", ["CDID", "date", ""])
def test_of_stacked_frequencies_one_is_read_and_named(order, header):
    dates, chosen = (
        [date for name in order for date in BLOCKS[name]],
        "quarterly" if "quarterly" in order else "monthly",
    )
    with pytest.warns(WorkbenchWarning, match=f"read the {chosen} ones"):
        frame = column(dates, header)
    assert list(frame.y) == [dates.index(date) + 0.5 for date in BLOCKS[chosen]]
    assert str(frame.index[-1]) == {"quarterly": "2002Q4", "monthly": "2002-12"}[chosen]


@pytest.mark.parametrize(
    "dates", [[1997, 1998, 1999, *QUARTERS], [1997, 1998, 1999, "1999Q4"]], ids=["a splice", "a stray quarter"]
)
def test_frequencies_that_are_not_alternatives_are_refused(dates):
    with pytest.raises(DataError, match=r"line 5: .* mixes annual and quarterly data.*`frequency`"):
        column(dates)


def test_years_and_then_quarters_across_the_top():
    with pytest.warns(WorkbenchWarning, match="read the quarterly ones"):
        frame = read("series,1999,2000,2000Q1,2000Q2,2000Q3,2000Q4\ny,1,2,3,4,5,6\nr,1,2,3,4,5,6\n")
    assert frame.y.to_dict() == dict(zip(QUARTERS, [3, 4, 5, 6], strict=False))


def test_calendar_days_that_change_their_spacing():
    with pytest.warns(WorkbenchWarning, match="From 1995Q1 the rows are 4 quarters apart"):
        column([*(f"{year}-01-01" for year in range(1995, 2000)), *QUARTERS.to_timestamp().date])


@pytest.mark.parametrize(
    ("dates", "header"),
    [
        (["2000-S1", "2000-S2", "2001-S1", "2001-S2"], "half"),
        (["2000-W01", "2000-W02", "2000-W03"], ""),
        (["janv. 2000", "févr. 2000", "mars 2000"], "mois"),
        (["FY2001", "FY2000", "FY1999"], "Title"),
        ([2000, 2000.25, 2000.5, 2000.75, 2001], "t"),
        ([2003, 2002, 2001, 2000], "CDID"),
        ([*range(1990, 2000), *QUARTERS.strftime("%Y%q")], ""),
        (range(160, 172), "qdate"),
        (QUARTERS.to_timestamp().as_unit("s").asi8, "time"),
    ],
)
def test_dates_that_are_not_read_are_not_passed_over(dates, header):
    with pytest.warns(WorkbenchWarning, match="is read without dates"):
        column(dates, header)


@pytest.mark.parametrize(
    ("values", "header"),
    [(range(1, 9), "period"), (range(8), ""), ([2000, 2013, 2021, 2040, 2052], "gdp"), ("abcd", "name")],
)
def test_a_file_that_has_no_dates_gives_no_warning(values, header):
    assert isinstance(column(values, header).index, pd.RangeIndex)


def counts(dates, zero):
    return (dates - pd.Timestamp(zero)).days


@pytest.mark.parametrize("first", ["1947Q1", "1960Q1", "1984Q1", "2000Q1"])
@pytest.mark.parametrize("program", ["Stata", "R", "MATLAB"])
def test_day_numbers_of_other_programs(program, first):
    quarters = pd.period_range(first, periods=60, freq="Q")
    starts = quarters.to_timestamp()
    numbers = {"Stata": counts(starts, "1960"), "R": counts(starts, "1970"), "MATLAB": counts(starts, "2000") + 730_486}
    with pytest.warns(WorkbenchWarning, match=f"day numbers of {program}"):
        assert column(numbers[program]).index.equals(quarters)


def test_statas_business_days_and_month_ends():
    days = pd.bdate_range("2000-01-03", periods=30)
    with pytest.warns(WorkbenchWarning, match="day numbers of Stata.*of Excel they would be 1940-01-02"):
        assert column(counts(days, "1960")).index.equals(days.to_period("D"))
    with pytest.warns(WorkbenchWarning, match="day numbers of Stata"):
        assert column(counts(QUARTERS.to_timestamp(how="end"), "1960")).index.equals(QUARTERS)


@pytest.mark.parametrize("edge", ["start", "end"])
def test_excels_day_numbers_need_no_warning_where_no_other_reading_is_likely(edge):
    assert column(counts(QUARTERS.to_timestamp(how=edge), "1899-12-30")).index.equals(QUARTERS)


@pytest.mark.parametrize(
    ("header", "labels", "end"),
    [
        ("series,2010,2011,2012", "{}", ""),
        (",2010,2011,2012", "{}", ""),
        ("Country,Code,Series,Series Code,2010 [YR2010],2011 [YR2011],2012 [YR2012]", "Atlantis,ATL,{},X.{}", ""),
        (
            'Source,Made up,\n\nLast Updated,2020-01-15,\n\nCountry Name,Indicator,"2010","2011","2012"',
            "At lantis,{}",
            ",",
        ),
    ],
)
def test_years_across_the_top(header, labels, end):
    frame = read(f"{header}{end}\n{labels.format('y', 'Y')},1.5,2,3{end}\n{labels.format('r', 'R')},4,5,6{end}\n")
    expected = pd.DataFrame(
        {"y": [1.5, 2, 3], "r": [4.0, 5, 6]}, pd.period_range("2010", "2012", freq="Y", name="date")
    )
    pd.testing.assert_frame_equal(frame, expected)


def test_quarters_with_their_codes_across_the_top():
    assert read("Series," + ",".join(f"{q} [{q}]" for q in QUARTERS) + "\ny" + ",1.5" * 12).index.equals(QUARTERS)


def test_values_like_years_are_not_a_header():
    with pytest.warns(WorkbenchWarning, match="line 2 was taken as values"):
        np.testing.assert_array_equal(read("name,a,b,c\nx,2010,2011,2012\nz,1,2,3\n").a, [2010, 1])


def test_names_like_years_are_remarked():
    with pytest.warns(WorkbenchWarning, match="'X2010' and 'X2011' look like dates"):
        read("name,X2010,X2011,X2012\ny,1,2,3\nr,4,5,6\n")


@pytest.mark.parametrize(
    "top",
    [
        ",BB.Q.OUT,BB.Q.OUT_FLAGS\n,Output / made up,\nunit,2010=100,\nunit multiplier,one,\nlast update,2016-01-15,\n",
        ",BB.Q.OUT,BB.Q.OUT_FLAGS\n,Produktion,\nDezimalstellen,2,\nDimension,Eins,\nKategorie,GESAMT,\n",
        "Title,Output made up,\nCDID,BB.Q.OUT,\nSource dataset ID,QNA,\nUnit,m,\n",
    ],
)
def test_a_series_is_named_by_its_key_and_not_by_a_detail(top):
    with pytest.warns(WorkbenchWarning, match="is not data"):
        assert list(read(top + "2000-Q1,1.5,\n2000-Q2,2.5,\n")["BB.Q.OUT"]) == [1.5, 2.5]


def test_rows_without_dates_are_shown_from_one(cli):
    Path("d.csv").write_text("y\n0.1\n9\n0.3\n")
    shown = cli("data", "show", "d.csv", "--json")
    assert (shown["index"], shown["series"]["y"]["last"]) == (["1", "2", "3"], "3")
