import subprocess
import sys

import pvlib

SCRIPT = """
import sys
from agent.cli.memory import defer_hdf5
defer_hdf5()
import agent.daemon.service, agent.forecasting.gap, pvlib
is_loaded = lambda: any(name.startswith("h5py.") for name in sys.modules)
print(is_loaded(), pvlib.location.lookup_altitude(39.7, -105.2), is_loaded())
"""


def test_hdf5_is_loaded_only_once_pvlib_reads_a_map():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    before, altitude_m, after = printed.split()
    assert (before, after) == ("False", "True")
    assert float(altitude_m) == pvlib.location.lookup_altitude(39.7, -105.2)
