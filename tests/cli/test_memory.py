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


def test_pandas_leaves_an_installed_pyarrow_alone(tmp_path):
    (tmp_path / "pyarrow.py").write_text("raise SystemExit('pyarrow was loaded')")
    code = "from agent.cli.memory import hide_pyarrow; hide_pyarrow(); import pandas"
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {code}; pandas.Series(['a'])"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_hdf5_is_loaded_only_once_pvlib_reads_a_map():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    before, altitude_m, after = printed.split()
    assert (before, after) == ("False", "True")
    assert float(altitude_m) == pvlib.location.lookup_altitude(39.7, -105.2)
