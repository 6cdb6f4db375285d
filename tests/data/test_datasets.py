import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from tests import shared
from tests.shared import tidy


def test_us_macro():
    data = sz.datasets.load("us_macro")
    assert list(data) == ["spending", "gdp", "consumption", "investment"]
    assert (str(data.index[0]), str(data.index[-1])) == ("1959Q1", "2009Q3")
    assert data.loc["1959Q1", "gdp"] == pytest.approx(100 * np.log(2710.349 / 177.146))


def test_unknown_name():
    with pytest.raises(sz.SpecificationError, match="Did you mean 'us_macro'"):
        sz.datasets.load("usmacro")


def described():
    """Each study's frame as its description says, from the tidy copies of the authors' files."""
    gov = tidy("ramey_2016_government", "Q")
    tech, ks = tidy("ramey_2016_technology", "Q"), tidy("kurmann_sims_2021", "Q")
    gk, rz = tidy("gertler_karadi_2015", "M"), tidy("ramey_zubairy_2018", "Q")
    yields = tidy("gsw_yields_daily", "M").groupby(level=0).mean()

    def real(nominal):
        return 100 * np.log(nominal / gov.pgdp / tech.civpop)

    fiscal = {
        "spending": real(gov.ngov),
        "gdp": real(gov.ngdp),
        "consumption": real(gov.ncnd + gov.ncsv),
        "investment": real(gov.nfxinv + gov.ncdur),
        "hours": 100 * np.log(ks.hours_nfb / tech.civpop),
        "wage": 100 * np.log(gov.nwbus / gov.pgdp),
        "tax_rate": 100 * gov.nfedreceipts / gov.ngdp,
    }
    news = {
        "tfp": 100 * tech.ltfp_util.diff(),
        "investment": fiscal["investment"].diff(),
        "consumption": fiscal["consumption"].diff(),
        "hours": fiscal["hours"],
        "output": fiscal["gdp"].diff(),
        "inflation": 400 * np.log(ks.cpiaucsl).diff(),
    }
    monetary = {
        "ff1": gk.mp1_tc,
        "ff3": gk.ff4_tc,
        "ed6": gk.ed2_tc,
        "ed9": gk.ed3_tc,
        "ed12": gk.ed4_tc,
        "rate_1y": yields.sveny01,
        "term_spread": yields.sveny10 - yields.sveny01,
        "ebp": gk.ebp,
        "stock_prices": tidy("jarocinski_karadi_2020_us", "M").logsp500,
        "production": gk.logip,
        "prices": gk.logcpi,
    }
    history = {
        "news": rz.news / (rz.rgdp_pott6 * rz.pgdp).shift(),
        "spending": rz.ngov / rz.pgdp / rz.rgdp_pott6,
        "gdp": rz.rgdp / rz.rgdp_pott6,
    }
    defence = {"news": 100 * gov.rameynews / gov.ngdp.shift(), "returns": 100 * gov.top3xsret}
    taxes = ["apitr", "acitr", "pitb", "citb", "gov", "rgdp", "debt", "m_pi", "m_ci"]
    tax = tidy("ramey_2016_tax", "Q")
    levels = {"spending": tax.ngov / tax.pgdp, "output": tax.ybus, "hours": tax.nbus}
    levels |= {"taxes": tax.ntaxrev / tax.pgdp, "investment": tax.rnri}
    productivity = {name: 100 * np.log(level) for name, level in levels.items()} | {
        "rate": tax.tbill3,
        "inflation": 400 * np.log(gov.pbus).diff(),
        "deficit": 100 * rz.ndeficit_nipa / rz.ngdp,
    }
    return {
        "spending_productivity": pd.DataFrame(productivity).loc["1948Q1":"2013Q4"],
        "fiscal_foresight": pd.DataFrame(fiscal).loc[:"2013Q4"],
        "defence_news": pd.DataFrame(defence).loc[:"2013Q4"],
        "tfp_news": pd.DataFrame(news).loc["1948Q2":"2015Q3"],
        "monetary_proxies": pd.DataFrame(monetary).loc["1990-01":"2012-06"],
        "gertler_karadi": gk[["gs1", "logip", "logcpi", "ebp"]].join(gk.ff4_tc["1991-01":]),
        "mertens_ravn": tidy("mertens_ravn_2013", "Q")[taxes],
        "blanchard_perotti": tidy("caldara_kamps_2017", "Q")[["tax", "g", "gdp"]],
        "ramey_zubairy": pd.DataFrame(history).loc["1889Q1":],
        "blanchard_quah": tidy("blanchard_quah_1989", "Q"),
        "uhlig": tidy("uhlig_2005", "M") * [100, 100, 100, 100, 100, 1],
        "kilian_oil": tidy("kilian_2009", "M"),
        "bernanke_boivin_eliasz": tidy("bernanke_boivin_eliasz_2005", "M"),
        "romer_romer": tidy("romer_romer_2004", "M").loc["1969-01":, ["resid"]],
        "fred_md": tidy("fred_md", "M"),
    }


def test_each_loader_gives_the_described_frame():
    expected, listing = described(), sz.datasets.available()
    assert set(listing.index) == {"us_macro", "us_recessions", *expected}
    assert listing.map(len).min(axis=None) > 5
    for name, frame in expected.items():
        pd.testing.assert_frame_equal(shared.load(name), frame.astype(float), rtol=1e-7, obj=name)


def test_fred_md_keeps_its_codes():
    raw = shared.load("fred_md")
    stationary = sz.transforms.apply_codes(raw)
    pd.testing.assert_series_equal(stationary.sp_500, np.log(raw.sp_500).diff())
    pd.testing.assert_series_equal(stationary.cpiaucsl, np.log(raw.cpiaucsl).diff().diff())
