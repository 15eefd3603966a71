"""Secrets that other users of the computer can read."""

import stat
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel, SecretStr

from agent.site.model import Site


def secret_warnings(site: Site, site_file: Path) -> Iterator[str]:
    for path in exposed_files(site, site_file):
        yield f"Every user of this computer can read the secret in {path}. Run: chmod o-r {path}"


def exposed_files(site: Site, site_file: Path) -> list[Path]:
    """The site file if it holds a secret, and the files of secrets that it names, if anyone may
    read them."""
    return [path for path in dict.fromkeys(_holders(site, site_file)) if _anyone_can_read(path)]


def _holders(section: BaseModel, site_file: Path) -> Iterator[Path]:
    for key, value in section:
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, BaseModel):
                yield from _holders(item, site_file)
            elif isinstance(item, SecretStr):
                yield site_file
            # A secret's file is named after its key: password_file, but not ca_file.
            elif isinstance(item, Path) and _is_secret(section, key.removesuffix("_file")):
                yield item


def _is_secret(section: BaseModel, key: str) -> bool:
    field = type(section).model_fields.get(key)
    return field is not None and SecretStr.__name__ in str(field.annotation)


def _anyone_can_read(path: Path) -> bool:
    try:
        real = path.resolve()
        is_reachable = all(folder.stat().st_mode & stat.S_IXOTH for folder in real.parents)
        return is_reachable and bool(real.stat().st_mode & stat.S_IROTH)
    except OSError:
        return False
