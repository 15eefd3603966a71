"""A site file and its secrets while they are edited. Nothing is in place before `save`."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from agent.cli.setup.document import SiteDocument
from agent.errors import InputError, PvagentError
from agent.site import Site
from agent.site.loading import parse_toml, read_text, validate_site

_SECRETS_FOLDER = "secrets"
_NEW_FILE = """\
# Edit this file by hand or with `pvagent setup`. `pvagent check` validates it.
"""
# Stands in for what a file's [site] still lacks, so that the rest can be checked first.
ANY_PLACE = {"name": "site", "latitude": 0, "longitude": 0, "timezone": "UTC"}


class _Secret(NamedTuple):
    section: str
    key: str
    text: str


class Draft:
    def __init__(self, path: Path, staging: Path) -> None:
        """`staging` is a private folder, where new secrets lie so that they can be tried."""
        self.path, self._staging = path, staging
        self._folder = path.absolute().parent
        if not self._folder.is_dir():
            raise InputError(f"There is no folder {path.parent}. Create it first.")
        if not os.access(path.resolve().parent, os.W_OK):
            raise PvagentError(f"You may not write in {self._folder}. Run this with sudo.")
        self._saved_text = read_text(path) if path.exists() else None
        parse_toml(self._saved_text or "", str(path))
        self.document = SiteDocument(self._saved_text or _NEW_FILE)
        self._opened_text = self.document.text
        self._secrets: dict[Path, _Secret] = {}
        self.saved_devices = {device.name for device in self.site().devices}

    @property
    def is_changed(self) -> bool:
        return self.document.text != self._opened_text or bool(self._secrets)

    def site(self) -> Site:
        """What the file would mean if it were saved now."""
        keys = parse_toml(self.document.text, str(self.path))
        if isinstance(place := keys.get("site", {}), dict):
            keys["site"] = ANY_PLACE | place
        for target, (section, key, text) in self._secrets.items():
            staged = self._staging / target.name
            staged.write_text(text, encoding="utf-8")
            if section != "device":
                keys.setdefault(section, {})[f"{key}_file"] = str(staged)
            for device in keys.get("device", ()):
                if device.get(f"{key}_file") == _relative(target):
                    device[f"{key}_file"] = str(staged)
        return validate_site(keys, self._folder, str(self.path))

    def set_secret(
        self, section: str, key: str, secret: str, file_name: str, name: str | None = None
    ) -> None:
        """Keeps the secret out of the site file: in the service's credential `file_name` if there
        is one beside it, else in a private file that the key `<key>_file` names."""
        credential = Path(os.environ.get("CREDENTIALS_DIRECTORY", "/"), file_name)
        is_service = credential.parent.parent.resolve() == self._folder.resolve()
        if name is None and is_service and credential.is_file():
            target, written = credential, None
        else:
            target = self._folder / _SECRETS_FOLDER / file_name
            written = _relative(target)
        self.document.update(section, {key: None, f"{key}_file": written}, name)
        self._secrets[target] = _Secret(section, key, secret)

    def remove(self, section: str, name: str | None = None) -> None:
        self.document.remove(section, name)
        self._secrets = {
            target: secret
            for target, secret in self._secrets.items()
            if secret.section != section or _relative(target) in self.document.text
        }

    @contextmanager
    def whole_or_not_at_all(self) -> Iterator[None]:
        text, secrets = self.document.text, dict(self._secrets)
        try:
            yield
            self.site()
        except BaseException:
            self.document, self._secrets = SiteDocument(text), secrets
            raise

    def save(self) -> None:
        if (read_text(self.path) if self.path.exists() else None) != self._saved_text:
            raise PvagentError(f"{self.path} was changed meanwhile. Run `pvagent setup` again.")
        for target, secret in self._secrets.items():
            self._save_secret(target, secret.text)
        path = self.path.resolve()
        if path.exists():
            _replace(path, self.document.text, stat.S_IMODE(path.stat().st_mode), path.stat())
        else:
            _replace(path, self.document.text, 0o644, self._folder.stat())

    def _save_secret(self, target: Path, secret: str) -> None:
        text = f"{secret}\n" if secret else ""
        if target.parent != self._folder / _SECRETS_FOLDER:
            _replace(target, text, 0o600, target.stat())
            return
        # The installer's folder is root's, and open to the service's group alone.
        folder = self._folder.stat()
        for_group = folder.st_uid == 0 and folder.st_gid != 0 and not folder.st_mode & stat.S_IRWXO
        if not target.parent.exists():
            target.parent.mkdir(0o700)
            _hand_over(target.parent, 0o750 if for_group else 0o700, folder)
        _replace(target, text, 0o640 if for_group else 0o600, folder)


def _relative(secret_file: Path) -> str:
    return f"{_SECRETS_FOLDER}/{secret_file.name}"


def _replace(path: Path, text: str, mode: int, owner: os.stat_result) -> None:
    """A power cut leaves the old file or the new one. It is private until it is complete."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(descriptor)
        _hand_over(Path(name), mode, owner)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _hand_over(path: Path, mode: int, owner: os.stat_result) -> None:
    """What is written under sudo must stay usable by whoever runs the agent."""
    with suppress(PermissionError):
        os.chown(path, owner.st_uid, owner.st_gid)
    path.chmod(mode)
