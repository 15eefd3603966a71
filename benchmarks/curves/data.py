"""The measured curves, and values that are known from outside this project."""

from functools import cache

import numpy as np

from agent.files.curves import ChosenColumns, read_curves
from agent.files.table.options import ReadOptions

SANDIA = "sandia-outdoor/PVsyst_demo_every3rd.csv"
SUNFARM = "sunfarm/df_wbw_2019-03-01_07.csv"
NIST = "nist/ivcurves-Ground-108-2015-07-01_am.csv"

LITERATURE_RMSE_A = {
    "rtc_france": 7.730063e-4,
    "pwp201": 2.052961e-3,
    "stm6_40_36": 1.721922e-3,
    "stp6_120_36": 1.425106e-2,
}
# Iph, I0, Rs, Rsh and n of Li, Tseng and Chang (2021), taken for 60 cells at 25 C.
PAPER_PARAMETERS = (6.11, 1.76e-7, 0.89, 289.18, 1.9831)
THERMAL_VOLTAGE_AT_25_C = 0.025692579


@cache
def curves(path):
    return read_curves(path, ReadOptions(), ChosenColumns())[0]


def points(curve):
    measured = np.isfinite(curve.voltage_v + curve.current_a)
    return curve.voltage_v[measured], curve.current_a[measured]


def true_parameters(path):
    """Iph, I0, Rs, Rsh and n of each curve of a Sandia test case."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 6), ndmin=2)
