"""The installer under a scratch root. Only venv and pip are stood in for, since they download."""

import os
import pty
import re
import stat
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from agent.site import parse_site
from tests.support.sites import SITE

SYSTEMD = Path(__file__).parents[2] / "systemd"

# The "package" is a shell script, which this pip installs as the pvagent command.
PYTHON = f"""#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec "{sys.executable}" "$@"
mkdir "$3/bin"
echo '#!/bin/sh
echo "$TMPDIR $*" >"$(dirname "$0")/pip.log"
for package; do :; done; install "$package" "$(dirname "$0")/pvagent"' >"$3/bin/pip"
chmod +x "$3/bin/pip"
"""
VERSION = """#!/bin/sh
[ "$1" = --version ] && echo "pvagent {number}" && exit
[ "$1" = setup ] && read -r answer && [ "$answer" ] && echo "name = $answer" >"$3" && exit
grep -q "{needs}" "$3" || {{ echo "{needs} is missing"; exit 2; }}
"""


class Machine:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "scratch root"
        self.root.mkdir()
        self.etc, self.opt = self.root / "etc/pvagent", self.root / "opt/pvagent"
        (folder / "python3").write_text(PYTHON)
        (folder / "python3").chmod(0o755)

    def install(self, number, needs="^name", stdin=subprocess.DEVNULL):
        package = self.folder / f"package-{number}"
        if number:
            package.write_text(VERSION.format(number=number, needs=needs))
        return self.run(package, stdin=stdin)

    def run(self, *arguments, stdin=subprocess.DEVNULL):
        return subprocess.run(
            [SYSTEMD / "install.sh", "--root", self.root, *arguments],
            env={**os.environ, "TMPDIR": "", "PATH": f"{self.folder}:{os.environ['PATH']}"},
            stdin=stdin,
            capture_output=True,
            text=True,
        )

    def version(self, link="current"):
        return subprocess.check_output([self.opt / link / "bin/pvagent", "--version"], text=True)


@pytest.fixture
def machine(need_program, tmp_path):
    need_program("systemd-sysusers")
    need_program("systemctl")
    return Machine(tmp_path)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_first_install_provides_all_that_the_unit_names(machine):
    result = machine.install(1)
    assert result.returncode == 0, result.stderr
    assert "sudo pvagent setup" in result.stdout

    units = machine.root / "etc/systemd/system"
    assert (units / "multi-user.target.wants/pvagent.service").is_symlink()
    named = re.findall(r"/(?:etc|opt)/pvagent/\S+", (units / "pvagent.service").read_text())
    assert len(named) == 8
    assert all((machine.root / path[1:]).is_file() for path in named)
    assert "pvagent:x:" in (machine.root / "etc/passwd").read_text()
    assert os.access(machine.root / "usr/local/bin/pvagent", os.X_OK)
    assert (mode(machine.etc), mode(machine.opt / "current")) == (0o750, 0o755)
    assert {mode(path) for path in (machine.etc / "credentials").iterdir()} == {0o600}


def test_upgrades_keep_the_configuration_and_one_earlier_version(machine):
    machine.install(1)
    (machine.etc / "site.toml").write_text("name = 1")
    (machine.etc / "credentials/web_password").write_text("secret")
    assert machine.install(2).returncode == machine.install(3).returncode == 0
    assert (machine.version(), machine.version("previous")) == ("pvagent 3\n", "pvagent 2\n")
    assert len(list(machine.opt.glob("release-*"))) == 2
    assert (machine.etc / "site.toml").read_text() == "name = 1"
    assert (machine.etc / "credentials/web_password").read_text() == "secret"


@pytest.mark.parametrize(
    ("number", "needs", "reason"),
    [(None, "", "pip failed"), (2, "new_key", "refuses the site file")],
)
def test_a_failed_upgrade_changes_nothing(machine, number, needs, reason):
    machine.install(1)
    (machine.etc / "site.toml").write_text("name = 1")
    before = sorted(machine.root.rglob("*"))
    result = machine.install(number, needs)
    assert (result.returncode, reason in result.stderr) == (1, True)
    assert (machine.version(), sorted(machine.root.rglob("*"))) == ("pvagent 1\n", before)


def test_a_wrong_option_installs_nothing(machine):
    assert machine.run("--prefix").returncode == 2
    assert list(machine.root.iterdir()) == []


@pytest.mark.parametrize(("answer", "ending"), [("roof", "Installed under"), ("", "pvagent setup")])
def test_on_a_terminal_it_leads_into_setup_which_may_be_left_for_later(machine, answer, ending):
    keyboard, terminal = pty.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal) as stdin:
        keys.write(f"{answer}\n".encode())
        result = machine.install(1, stdin=stdin)
    assert (result.returncode, ending in result.stdout) == (0, True), result.stderr
    assert ("name = roof" in (machine.etc / "site.toml").read_text()) == bool(answer)


def test_pip_is_given_the_tested_versions_and_a_folder_that_is_not_in_memory(machine):
    machine.install(1)
    folder, *arguments = (machine.opt / "current/bin/pip.log").read_text().split()
    constraints = Path(arguments[arguments.index("--constraint") + 1])
    assert (folder, constraints.resolve()) == (
        "/var/tmp",
        SYSTEMD.parent.resolve() / "constraints.txt",
    )


def test_the_tested_versions_cover_every_dependency_and_name_no_address():
    lines = (SYSTEMD.parent / "constraints.txt").read_text().splitlines()
    pins = [re.fullmatch(r"([\w.-]+)==([\w.!]+)", line) for line in lines if line[0] != "#"]
    assert all(pins)
    versions = {canonicalize_name(pin[1]): pin[2] for pin in pins}
    project = tomllib.loads((SYSTEMD.parent / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for wanted in map(Requirement, project["dependencies"] + extras["test"] + extras["lint"]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_starter_site_file_lacks_only_the_place(tmp_path):
    text = (SYSTEMD / "site.toml").read_text().replace("[site]\n", SITE)
    assert parse_site(text, tmp_path).storage.directory == Path("/var/lib/pvagent")


def test_shellcheck_passes(need_program):
    scripts = [
        SYSTEMD / "install.sh",
        *(SYSTEMD.parent / ".ci").iterdir(),
        *Path(__file__).parent.glob("*.sh"),
    ]
    result = subprocess.run([need_program("shellcheck"), *scripts])
    assert result.returncode == 0
