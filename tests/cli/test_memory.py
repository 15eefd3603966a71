import subprocess
import sys

import pvlib
import pytest

SCRIPT = """
import sys
from agent.cli.memory import import_pvlib_lightly
import_pvlib_lightly()
import agent.daemon.service, agent.forecasting.gap, pvlib
loaded = lambda: "+".join(sorted(sys.modules.keys() & {"h5py", "scipy.optimize"})) or "none"
print(loaded(), pvlib.location.lookup_altitude(39.7, -105.2), loaded())
print(pvlib.singlediode.bishop88_v_from_i(4, 9, 1e-9, 0.3, 300, 1.6, method="brentq"), loaded())
"""


def test_pandas_leaves_an_installed_pyarrow_alone(tmp_path):
    (tmp_path / "pyarrow.py").write_text("raise SystemExit('pyarrow was loaded')")
    code = "from agent.cli.memory import hide_pyarrow; hide_pyarrow(); import pandas"
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {code}; pandas.Series(['a'])"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_what_pvlib_s_maps_and_solvers_need_is_loaded_only_once_they_are_used():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    at_first, altitude_m, after_map, voltage_v, after_solver = printed.split()
    assert (at_first, after_map, after_solver) == ("none", "h5py", "h5py+scipy.optimize")
    assert float(altitude_m) == pvlib.location.lookup_altitude(39.7, -105.2)
    assert float(voltage_v) == pytest.approx(pvlib.pvsystem.v_from_i(4, 9, 1e-9, 0.3, 300, 1.6))
