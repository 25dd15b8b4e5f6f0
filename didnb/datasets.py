"""Published data sets to learn on.

`castle` works offline. The others are not didnb's to ship: they are looked for in the folder that the
environment variable DIDNB_DATA names, then in a cache, and are otherwise downloaded once and verified.
"""

import hashlib
import os
import time
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import pandas as pd

from didnb.data.frames import OUTCOME
from didnb.data.reading.files import read
from didnb.errors import DidError

__all__ = ["castle", "divorce", "minimum_wage", "mpdta"]

_HOST = "https://raw.githubusercontent.com"
_BUSY = (429, 503)
_WAITS = (1, 2, 4)  # seconds before each further try
_LONGEST_WAIT = 10
_SOURCES = {
    "min_wage_CS.rds": (
        "pedrohcgs/CS_RR/a9a25d4f7672da34df5c57b519f9a9b87ae81c2c",
        "ba4497c4b41fdc447e89c4421bb35a5ab579246cd92064adc4f21f69fd6f61a7",
    ),
    "mpdta.rda": (
        "bcallaway11/did/71ba8a564eada94d710d65ec0d4f64041351de96",
        "0be3bc5eaaedaa50e047deaf45ad0e193e7210df1644103c63a6c1baa75965d4",
    ),
    "divorce.rda": (
        "evanjflack/bacondecomp/ec99dd079d00b0b94174c0519a00e5d4285e248b",
        "59ab3530a8229905c9f737c6b9bfbf1d78f56afc6c1a8123d74a39ac490f98b1",
    ),
}


def castle() -> pd.DataFrame:
    """Castle-doctrine laws and crime in the 50 US states, 2000 to 2010. Works offline.

    From Cheng and Hoekstra (2013), "Does Strengthening Self-Defense Law Deter Crime or Escalate Violence?",
    Journal of Human Resources 48(3), as distributed in the causaldata package.

    `sid` is the state. `law_year` is the year in which its law took effect, or 0 for none: use it as `cohort`.
    `post`, the distributed indicator, turns to 1 only in the year after. Florida's law dates from October 2005,
    so its `law_year` is 2005 and its `post` starts in 2006. With `treatment="post"`, every base period is partly
    treated, and the average over cohorts for `l_homicide` comes out as 0.01 instead of 0.108.

    `l_homicide`, `l_larceny` and `l_motor` are logs of homicides, larcenies and vehicle thefts per 100,000 people.
    The rest are log income, the poverty and unemployment rates, and a population weight.
    """
    # Importing causaldata would load statsmodels, which takes seconds.
    data = pd.read_stata(str(distribution("causaldata").locate_file("causaldata/castle/castle.dta")))
    keys = dict.fromkeys(["sid", "year", "post"], "int64")
    measures = dict.fromkeys(
        ["l_homicide", "l_larceny", "l_motor", "l_income", "poverty", "unemployrt", "popwt"], "float64"
    )
    data = data[[*keys, *measures]].astype(keys | measures)
    first_whole_year = data.year.where(data.post == 1).groupby(data.sid).transform("min")
    return _of(data.assign(law_year=(first_whole_year - 1).fillna(0).astype("int64")), outcome="l_homicide")


def minimum_wage() -> pd.DataFrame:
    """Teen employment in 2,284 US counties, 2001 to 2007, from Callaway and Sant'Anna (2021). MIT licence.

    `countyreal` is the county, `lemp` the log of teen employment, and `first.treat` the year in which its
    state first raised the minimum wage (0 for never). The paper's covariates are
    "C(region) + medinc + pop + I(pop**2) + I(medinc**2) + white + hs + pov".
    """
    return _of(_published("min_wage_CS.rds", whole=["countyreal", "first.treat", "treat", "region"]), outcome="lemp")


def mpdta() -> pd.DataFrame:
    """500 of the `minimum_wage` counties, 2003 to 2007, from Callaway and Sant'Anna's R package did. GPL-3.

    The columns are as there, with `lpop` for log population.
    """
    return _of(_published("mpdta.rda", whole=["countyreal", "first.treat", "treat"]), outcome="lemp")


def divorce() -> pd.DataFrame:
    """Unilateral divorce laws and women's suicide in US states, 1964 to 1996: Stevenson and Wolfers (2006).

    As distributed in the R package bacondecomp (MIT licence). `st` is the state, `divyear` the year of its
    reform (1950 for before the sample, 2000 for none), and `suiciderate_jag` the suicide rate.
    """
    data = _published("divorce.rda", whole=["year", "divyear", "unilateral"])
    columns = ["st", "year", "divyear", "unilateral", "suiciderate_jag", "lnpersinc", "stpop"]
    return _of(data.loc[data.sex == 2, columns].reset_index(drop=True), outcome="suiciderate_jag")


def _of(data: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """Mark the study's own outcome, which the forms then need not ask for."""
    data.attrs[OUTCOME] = outcome
    return data


def _published(name: str, whole: list[str]) -> pd.DataFrame:
    return read(_fetch(name)).astype(dict.fromkeys(whole, "int64"))


def _fetch(name: str) -> Path:
    place, digest = _SOURCES[name]
    address, folder = f"{_HOST}/{place}/data/{name}", os.environ.get("DIDNB_DATA")
    if folder and (own := Path(os.path.expanduser(folder)) / name).is_file():  # noqa: PTH111 (never raises)
        if hashlib.sha256(own.read_bytes()).hexdigest() != digest:
            raise DidError(f"{own} is not the published file: its SHA-256 differs. Replace it with {address}")
        return own
    import pooch

    cache = pooch.os_cache("didnb")
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # its report of the download would put a local path in the notebook
    try:
        return Path(pooch.retrieve(address, f"sha256:{digest}", name, cache, downloader=_download))
    except (OSError, ValueError) as error:
        looked = f" It is not in {folder}, which DIDNB_DATA names now." if folder else ""
        raise DidError(
            f"{name} could not be downloaded: {_cause(error)}. Get it from {address} and put it in a folder that the "
            f"environment variable DIDNB_DATA names, or in {cache}.{looked}"
        ) from None
    finally:
        logger.setLevel(level)


def _download(*arguments: Any) -> None:
    """Try again when the server says that it is busy, after the wait that it asks for."""
    import pooch
    from requests import HTTPError

    for wait in (*_WAITS, None):
        try:
            pooch.HTTPDownloader(timeout=(3, 30))(*arguments)
        except HTTPError as error:
            if wait is None or error.response is None or error.response.status_code not in _BUSY:
                raise
            asked = error.response.headers.get("Retry-After", "")
            time.sleep(min(int(asked), _LONGEST_WAIT) if asked.isdecimal() else wait)
        else:
            return


def _cause(error: Exception) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        meaning = "is busy, so try again later" if status in _BUSY else "did not hand it over"
        return f"the server {meaning} ({status} {error.response.reason})"
    causes = {
        exceptions.SSLError: "the server's certificate could not be verified, as happens behind some firewalls",
        exceptions.ProxyError: "the proxy could not be reached, or refused",
        exceptions.ReadTimeout: "the server did not answer in time",
        exceptions.ConnectionError: "the server could not be reached, so you may be offline",
        exceptions.RequestException: "the transfer failed",
        OSError: f"the cache folder cannot be written to ({getattr(error, 'strerror', None) or error})",
    }
    fallback = "what arrived has the wrong SHA-256" if "SHA256" in str(error) else str(error)
    return next((cause for kind, cause in causes.items() if isinstance(error, kind)), fallback)
