"""Published data sets to learn on."""

from importlib.metadata import distribution

import pandas as pd

__all__ = ["castle"]


def castle() -> pd.DataFrame:
    """Castle-doctrine laws and crime in the 50 US states, 2000 to 2010. Works offline.

    From Cheng and Hoekstra (2013), "Does Strengthening Self-Defense Law Deter Crime or Escalate Violence?",
    Journal of Human Resources 48(3), as distributed in the causaldata package.

    `sid` is the state and `post` is 1 once its law is in force. `l_homicide`, `l_larceny` and `l_motor` are
    logs of homicides, larcenies and vehicle thefts per 100,000 people. The rest are log income, the poverty
    and unemployment rates, and a population weight.
    """
    # Importing causaldata would load statsmodels, which takes seconds.
    data = pd.read_stata(str(distribution("causaldata").locate_file("causaldata/castle/castle.dta")))
    keys = dict.fromkeys(["sid", "year", "post"], "int64")
    measures = dict.fromkeys(
        ["l_homicide", "l_larceny", "l_motor", "l_income", "poverty", "unemployrt", "popwt"], "float64"
    )
    return data[[*keys, *measures]].astype(keys | measures)
