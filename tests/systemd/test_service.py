"""The installer and the shipped unit under a real systemd, as PID 1 in namespaces of its own.

Only venv and pip are stood in for, since they download: a "package" is run from its source.
"""

import lzma
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.support.influxd import wait_until

pytestmark = pytest.mark.xdist_group("systemd")

HERE = Path(__file__).parent
REPOSITORY = HERE.parents[1]
RELEASED = REPOSITORY / "tests/released/0.1"
RELEASE_COMMIT = "337bfaa"
UNSHARE = "unshare --pid --fork --kill-child --mount --net --uts --ipc --cgroup"
PYTHON = f"env LD_LIBRARY_PATH=/srv/python/lib /srv/python/bin/python3.{sys.version_info[1]}"
STAND_INS = {
    "python3": f"""#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec {PYTHON} "$@"
install -D /srv/test/stand-ins/pip "$3/bin/pip"
""",
    "pip": f"""#!/bin/sh
for package; do :; done
cat >"$(dirname "$0")/pvagent" <<COMMAND
#!/bin/sh
PYTHONPATH=$package:/srv/site-packages exec {PYTHON} -P -m agent "\\$@"
COMMAND
chmod 755 "$(dirname "$0")/pvagent"
""",
}
TRIAL = f"""
cat >/etc/systemd/system/trial.service <<UNIT
[Service]
Type=oneshot
ExecStart=/usr/bin/{PYTHON} -c "import sqlite3, ssl"
ProtectSystem=strict
PrivateTmp=yes
SystemCallFilter=@system-service
LoadCredential=trial:/etc/passwd
UNIT
systemctl daemon-reload
systemctl start trial
touch /srv/test/trial.passed
"""


@contextmanager
def fresh_cgroup():
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    own = re.search(r"^0::/(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE)
    try:
        hierarchy = next(mount[1] for mount in mounts if mount[2] == "cgroup2")
        cgroup = Path(tempfile.mkdtemp(prefix="pvagent-test-", dir=Path(hierarchy, own[1])))
    except (StopIteration, TypeError, OSError):
        pytest.skip("no cgroup can be made here")
    try:
        yield cgroup
    finally:
        wait_until(lambda: "populated 0" in (cgroup / "cgroup.events").read_text())
        for folder, _, _ in os.walk(cgroup, topdown=False):
            Path(folder).rmdir()


def boot(folder, cgroup):
    """Runs folder/scenario.sh, and returns its log. The namespaces end with it."""
    shutil.rmtree(folder / "root", ignore_errors=True)
    enter = f'echo $$ >"$0/cgroup.procs" && exec {UNSHARE} "$@"'
    python = (sys.base_prefix, sysconfig.get_path("purelib"))
    command = ["sh", "-c", enter, cgroup, HERE / "boot.sh", folder, *python]
    try:
        errors = subprocess.run(command, capture_output=True, text=True, timeout=480).stderr
    except subprocess.TimeoutExpired:
        errors = "It timed out."
    return errors + "".join(log.read_text() for log in sorted(folder.glob("*.log")))


def lay_out(folder):
    for name in ("agent", "systemd"):
        shutil.copytree(REPOSITORY / name, folder / "new" / name)
    archive = ["git", "-C", REPOSITORY, "archive", "--prefix=release/", RELEASE_COMMIT]
    release = subprocess.run([*archive, "agent", "systemd"], capture_output=True)
    if release.returncode == 0:
        subprocess.run(["tar", "-x", "-C", folder], input=release.stdout, check=True)
    (folder / "stand-ins").mkdir()
    for name, script in STAND_INS.items():
        (folder / "stand-ins" / name).write_text(script)
    site = (RELEASED / "site.toml").read_text().partition("[[device]]")[0]
    site = site.replace('"."', '"/var/lib/pvagent"\nraw_days = 100000')
    device = '[[device]]\nname = "inverter-1"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1:9"\n'
    (folder / "site.toml").write_text(site + device)
    (folder / "record.sqlite").write_bytes(
        lzma.decompress((RELEASED / "record.sqlite.xz").read_bytes())
    )
    shutil.copy(HERE / "scenario.sh", folder)
    subprocess.run(["chmod", "-R", "a+rX", folder], check=True)
    subprocess.run(["chmod", "-R", "a+x", folder / "stand-ins"], check=True)


def inverter_rows(path):
    query = "SELECT * FROM reading WHERE series_id IN (SELECT id FROM series WHERE measurement = ?)"
    with closing(sqlite3.connect(path)) as db:
        return db.execute(query, ("inverter",)).fetchall()


class Run:
    def __init__(self, folder):
        self.folder, self.log, self.rows_before = (
            folder,
            "",
            inverter_rows(folder / "record.sqlite"),
        )

    def properties(self, moment):
        path = self.folder / f"{moment}.properties"
        assert path.exists(), self.log
        return dict(line.split("=") for line in path.read_text().splitlines())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    if os.geteuid() or not all(map(shutil.which, ("unshare", "git", "/lib/systemd/systemd"))):
        pytest.skip("it needs root, unshare, git and systemd")
    folder = tmp_path_factory.mktemp("systemd")
    # A trial with a sandboxed service that does nothing tells whether this machine can do it.
    (folder / "scenario.sh").write_text(TRIAL)
    with fresh_cgroup() as cgroup:
        log = boot(folder, cgroup)
    if not (folder / "trial.passed").exists():
        pytest.skip(f"systemd cannot run in namespaces here: {log[-300:]}")
    lay_out(folder)
    run = Run(folder)
    with fresh_cgroup() as cgroup:
        run.log = boot(folder, cgroup)
    return run


def test_the_unit_starts_without_privileges_feeds_the_watchdog_and_stops_cleanly(run):
    assert run.properties("upgraded").items() >= {"ActiveState": "active", "NRestarts": "0"}.items()
    status = dict(re.findall(r"(\w+):\s+(\w+)", (run.folder / "process.status").read_text()))
    assert (status["Uid"] != "0", int(status["CapEff"], 16), status["Seccomp"]) == (True, 0, "2")
    assert run.properties("stopped")["Result"] == "success"
    assert run.log.count("Stopped.") == 1 + (run.folder / "release").exists()


def test_the_watchdog_restarts_a_hung_agent(run):
    hung, restarted = run.properties("upgraded"), run.properties("restarted")
    assert (restarted["ActiveState"], restarted["NRestarts"]) == ("active", "1")
    assert restarted["MainPID"] != hung["MainPID"]


def test_an_upgrade_from_the_release_keeps_the_record(run):
    if not (run.folder / "release").exists():
        pytest.skip("this clone lacks the release's commit")
    assert run.properties("release")["MainPID"] not in ("0", run.properties("upgraded")["MainPID"])
    run.properties("stopped")
    assert inverter_rows(run.folder / "record.sqlite") == run.rows_before != []
    assert "corrupt" not in run.log
