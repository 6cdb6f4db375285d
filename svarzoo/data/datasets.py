"""The data of the studies that the package reproduces.

All but ``us_macro`` and ``us_recessions`` are built from their authors' files, which are downloaded
once and cached. Their display names and units are in ``series.csv``.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from svarzoo.arguments import position
from svarzoo.data.annotations import Annotation, stamped
from svarzoo.data.reading.read import read
from svarzoo.data.sources import SOURCES, fetch
from svarzoo.data.transforms import aggregate
from svarzoo.errors import collected_warnings

__all__ = ["available", "load"]

Builder = Callable[..., pd.DataFrame]


class _Entry(NamedTuple):
    build: Builder
    files: tuple[str, ...]
    units: str
    credit: str
    source: str  # where there are no files


_ENTRIES: dict[str, _Entry] = {}


def load(name: str) -> pd.DataFrame:
    """Load a data set as a DataFrame with a PeriodIndex. ``available()`` lists them.

    Set ``SVARZOO_DATA`` to a folder that holds the authors' files to work without a network.
    """
    position(name, list(_ENTRIES), "data set")
    entry = _ENTRIES[name]
    table = pd.read_csv(Path(__file__).with_name("series.csv"), keep_default_na=False)
    rows = table[table["data_set"] == name].itertuples()
    frame = entry.build(*map(fetch, entry.files)).rename_axis("date")
    return stamped(frame, {row.column: Annotation(row.name, row.unit) for row in rows})


def available() -> pd.DataFrame:
    """The data sets by name, with their description, units, credit and source."""
    rows = {
        name: {
            "description": entry.build.__doc__,
            "units": entry.units,
            "credit": entry.credit,
            "source": " ".join(SOURCES[file].url for file in entry.files) or entry.source,
        }
        for name, entry in _ENTRIES.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def _dataset(
    *files: str, units: str, credit: str, source: str = ""
) -> Callable[[Builder], Builder]:
    """Register a function of the paths of these files under its own name."""

    def register(build: Builder) -> Builder:
        _ENTRIES[build.__name__.lstrip("_")] = _Entry(build, files, units, credit, source)
        return build

    return register


def _snake(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower().replace("&", ""))


def _read(path: Path, sheet: str | None = None, columns: list[str] | None = None) -> pd.DataFrame:
    return read(path, sheet=sheet, columns=columns).rename(columns=_snake)


@_dataset(
    units="100 log, real, per head",
    credit="US BEA and Census Bureau; public domain",
    source="statsmodels",
)
def _us_macro() -> pd.DataFrame:
    """US federal spending, GDP, consumption and investment, 1959Q1-2009Q3; needs no network"""
    from statsmodels.datasets import macrodata

    raw = macrodata.load_pandas().data
    levels = raw[["realgovt", "realgdp", "realcons", "realinv"]]
    levels = levels.set_axis(["spending", "gdp", "consumption", "investment"], axis=1)
    per_head = levels.div(raw["pop"], axis=0)
    dates = pd.PeriodIndex.from_fields(
        year=raw["year"].astype(int), quarter=raw["quarter"].astype(int), freq="Q"
    )
    return pd.DataFrame(100 * np.log(per_head)).set_axis(dates)


_PEAKS_AND_TROUGHS = """
1948-11 1949-10  1953-07 1954-05  1957-08 1958-04  1960-04 1961-02  1969-12 1970-11  1973-11 1975-03
1980-01 1980-07  1981-07 1982-11  1990-07 1991-03  2001-03 2001-11  2007-12 2009-06  2020-02 2020-04
"""


@_dataset(
    units="1 from the month after a peak to the trough, and otherwise 0",
    credit="NBER Business Cycle Dating Committee",
    source="svarzoo",
)
def _us_recessions() -> pd.DataFrame:
    """US recessions, 1946:1-2024:12, to shade in plots; needs no network"""
    frame = pd.DataFrame({"recession": 0.0}, pd.period_range("1946-01", "2024-12", freq="M"))
    for peak, trough in np.reshape(_PEAKS_AND_TROUGHS.split(), (-1, 2)).tolist():
        frame.loc[pd.Period(peak) + 1 : pd.Period(trough)] = 1.0
    return frame


_ACCOUNTS = "homgovdat.xlsx", "Technology_data.xlsx", "KurmannSims_Part2_quarterly.xls"


def _accounts(government: Path, technology: Path, hours: Path) -> pd.DataFrame:
    """The series that Nelimarkka's two noncausal studies draw on."""
    raw = _read(government).join(_read(technology, columns=["civpop", "ltfp_util"]))
    with collected_warnings():  # of its last row, 2016Q1, which has no date and is not needed
        raw = raw.join(_read(hours, "raw data", ["Total hours", "cpi (quarterly avg)"]))

    def real(nominal: pd.Series) -> pd.Series:
        return 100 * np.log(nominal / raw.pgdp / raw.civpop)

    return pd.DataFrame(
        {
            "spending": real(raw.ngov),
            "gdp": real(raw.ngdp),
            "consumption": real(raw.ncnd + raw.ncsv),
            "investment": real(raw.nfxinv + raw.ncdur),
            "hours": 100 * np.log(raw.total_hours / raw.civpop),
            "wage": 100 * np.log(raw.nwbus / raw.pgdp),
            "tax_rate": 100 * raw.nfedreceipts / raw.ngdp,
            "tfp": 100 * raw.ltfp_util,
            "prices": 100 * np.log(raw.cpi_quarterly_avg_),
        }
    )


@_dataset(
    *_ACCOUNTS,
    units="100 log, real, per head; wage 100 log, real; tax_rate percent of GDP",
    credit="Ramey (2016); Kurmann and Sims (2021)",
)
def _fiscal_foresight(*files: Path) -> pd.DataFrame:
    """Government spending under anticipation (Nelimarkka), 1947Q1-2013Q4"""
    return _accounts(*files).loc[:"2013Q4", :"tax_rate"]


@_dataset(
    "homgovdat.xlsx",
    units="news percent of the previous quarter's GDP; returns 100 times the cumulated excess",
    credit="Ramey (2016); Fisher and Peters (2010)",
)
def _defence_news(file: Path) -> pd.DataFrame:
    """Ramey's defence news, 1947Q2-2013Q4, and defence contractors' stock returns, to 2008Q4"""
    raw = _read(file).loc[:"2013Q4"]
    return 100 * pd.DataFrame({"news": raw.rameynews / raw.ngdp.shift(), "returns": raw.top3xsret})


@_dataset(
    *_ACCOUNTS,
    units="growth in percent a quarter; hours 100 log per head; inflation percent a year",
    credit="Fernald's TFP in Ramey (2016); Kurmann and Sims (2021)",
)
def _tfp_news(*files: Path) -> pd.DataFrame:
    """News about productivity (Nelimarkka), 1948Q2-2015Q3"""
    levels = _accounts(*files)
    growth = levels.diff()
    frame = growth.assign(hours=levels.hours, output=growth.gdp, inflation=4 * growth.prices)
    names = ["tfp", "investment", "consumption", "hours", "output", "inflation"]
    return frame.loc["1948Q2":"2015Q3", names]


@_dataset(
    "VAR_data.csv",
    "factor_data.csv",
    "gswyields.xlsx",
    "us_variables.csv",
    units="surprises, rates and spreads in percentage points; the rest 100 log",
    credit="Gertler and Karadi (2015); G\u00fcrkaynak, Sack and Wright (2007); "
    "Jaroci\u0144ski and Karadi (2020)",
)
def _monetary_proxies(series: Path, surprises: Path, yields: Path, stocks: Path) -> pd.DataFrame:
    """Five rate surprises, ff1 to ed12, and six US series (Nelimarkka), 1990:1-2012:6"""
    sample = slice("1990-01", "2012-06")
    raw, curve = _read(series), _read(yields, columns=["SVENY01", "SVENY10"]).loc[sample]
    curve = aggregate(curve, "M")
    names = {"mp1_tc": "ff1", "ff4_tc": "ff3", "ed2_tc": "ed6", "ed3_tc": "ed9", "ed4_tc": "ed12"}
    proxies = _read(surprises).rename(columns=names).loc[sample]
    return proxies.assign(
        rate_1y=curve.sveny01,
        term_spread=curve.sveny10 - curve.sveny01,
        ebp=raw.ebp,
        stock_prices=_read(stocks).logsp500,
        production=raw.logip,
        prices=raw.logcpi,
    )


@_dataset(
    "VAR_data.csv",
    "factor_data.csv",
    units="logip and logcpi 100 log; the rest percentage points",
    credit="Gertler and Karadi (2015)",
)
def _gertler_karadi(series: Path, surprises: Path) -> pd.DataFrame:
    """Four US series, 1979:7-2012:6, and the instrument ff4_tc from 1991:1"""
    instrument = _read(surprises).ff4_tc.loc["1991-01":]
    return _read(series)[["gs1", "logip", "logcpi", "ebp"]].assign(ff4_tc=instrument)


@_dataset(
    "MR_AER_DATASET.xlsx",
    units="tax rates as fractions; proxies percent of the tax base; the rest log, real, per head",
    credit="Mertens and Ravn (2013)",
)
def _mertens_ravn(file: Path) -> pd.DataFrame:
    """Personal and corporate taxes, with the narrative proxies m_pi and m_ci, 1950Q1-2006Q4"""
    names = ["apitr", "acitr", "pitb", "citb", "gov", "rgdp", "debt", "m_pi", "m_ci"]
    return _read(file, "Quarterly")[names]


@_dataset("CK_RESTUD_DATASET.xlsx", units="log, real, per head", credit="Caldara and Kamps (2017)")
def _blanchard_perotti(file: Path) -> pd.DataFrame:
    """Federal taxes, government purchases and GDP, 1950Q1-2006Q4"""
    return _read(file, "FINAL")[["tax", "g", "gdp"]]


@_dataset(
    "homtaxdat.xlsx",
    "homgovdat.xlsx",
    "RZDAT.xlsx",
    units="rate and inflation percent a year; deficit percent of GDP; the rest 100 log, real",
    credit="Ramey (2016); Ramey and Zubairy (2018)",
)
def _spending_productivity(taxes: Path, government: Path, history: Path) -> pd.DataFrame:
    """Government spending with business output and hours (Uhrin), 1948Q1-2013Q4"""
    raw, past = _read(taxes), _read(history, "rzdat")
    levels = {"spending": raw.ngov / raw.pgdp, "output": raw.ybus, "hours": raw.nbus}
    levels |= {"taxes": raw.ntaxrev / raw.pgdp, "investment": raw.rnri}
    frame = pd.DataFrame(100 * np.log(pd.DataFrame(levels))).assign(
        rate=raw.tbill3,
        inflation=400 * np.log(_read(government).pbus).diff(),
        deficit=100 * past.ndeficit_nipa / past.ngdp,
    )
    return frame.loc["1948Q1":"2013Q4"]


@_dataset("RZDAT.xlsx", units="fractions of trend GDP", credit="Ramey and Zubairy (2018)")
def _ramey_zubairy(file: Path) -> pd.DataFrame:
    """Defence news (from 1890), government purchases and GDP, 1889Q1-2015Q4"""
    raw = _read(file, "rzdat")
    trend = raw.rgdp_pott6 * raw.pgdp
    series = {"news": raw.news / trend.shift(), "spending": raw.ngov / trend}
    return pd.DataFrame(series).assign(gdp=raw.rgdp / raw.rgdp_pott6).loc["1889Q1":]


@_dataset(
    "BQ1989_Data.xlsx",
    units="y percent a quarter; u percentage points; both with mean zero",
    credit="Blanchard and Quah (1989), from Cesa-Bianchi's VAR Toolbox",
)
def _blanchard_quah(file: Path) -> pd.DataFrame:
    """Output growth and unemployment, 1948Q2-1987Q4"""
    return _read(file)


@_dataset(
    "Uhlig2005_Data.xlsx",
    units="ff percent; the rest 100 log (pi is the price level)",
    credit="Uhlig (2005), in a later vintage from Cesa-Bianchi's VAR Toolbox",
)
def _uhlig(file: Path) -> pd.DataFrame:
    """GDP, prices, commodity prices, total and non-borrowed reserves, funds rate, 1965:1-2003:12"""
    raw = _read(file)
    return (100 * raw).assign(ff=raw.ff)


@_dataset(
    "kilian_data.txt",
    units="dprod percent a year; rea percent from trend; rpo 100 log",
    credit="Kilian (2009)",
)
def _kilian_oil(file: Path) -> pd.DataFrame:
    """Growth of oil production, real activity and the real price of oil, 1973:2-2007:12"""
    # The file has neither names nor dates. They follow the paper.
    dates = pd.period_range("1973-02", "2007-12", freq="M")
    return pd.DataFrame(np.loadtxt(file), dates, ["dprod", "rea", "rpo"])


@_dataset(
    "bbe2005.xlsx",
    units="made stationary as in the paper, mostly by log differences; not standardised",
    credit="Bernanke, Boivin and Eliasz (2005)",
)
def _bernanke_boivin_eliasz(file: Path) -> pd.DataFrame:
    """A panel of 120 US series, 1959:2-2001:8"""
    # The file's dates are a month early, as the official funds and unemployment rates show.
    return _read(file).shift(1, freq="M")


@_dataset(
    "RomerandRomerDataAppendix.xls", units="percentage points", credit="Romer and Romer (2004)"
)
def _romer_romer(file: Path) -> pd.DataFrame:
    """The narrative monetary policy shock, resid, 1969:1-1996:12"""
    return _read(file, "DATA BY MONTH", ["RESID"]).loc["1969-01":]  # earlier zeros are padding


@_dataset(
    "fred_md_2024_03.csv",
    units="untransformed; sz.transforms.apply_codes makes them stationary",
    credit="McCracken and Ng (2016), Federal Reserve Bank of St. Louis",
)
def _fred_md(file: Path) -> pd.DataFrame:
    """FRED-MD of March 2024: 126 US series with ragged ends, 1959:1-2024:2"""
    frame = _read(file)
    frame.attrs["transform"] = {_snake(k): code for k, code in frame.attrs["transform"].items()}
    return frame
