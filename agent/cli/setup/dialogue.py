"""Questions that an option answers if it is given, and otherwise the person at the terminal."""

import getpass
import shutil
import textwrap
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from agent.errors import InputError, PvagentError
from agent.site.loading import read_text

T = TypeVar("T")

NONE = "none"
"""The answer that clears what Enter would keep."""


class Declined(PvagentError):
    """The user has seen why a step failed, and does not keep its answers."""


class Dialogue:
    def __init__(
        self, given: Mapping[str, Sequence[str]], is_interactive: bool, may_test: bool
    ) -> None:
        """`given` holds each option's values, which its questions take in turn."""
        self._given = {option: deque(values) for option, values in given.items()}
        self.is_interactive, self.may_test = is_interactive, may_test

    def has(self, *options: str) -> bool:
        return any(self._given.get(option) for option in options)

    def has_like(self, *stems: str) -> bool:
        """Whether such as --mqtt or --mqtt-username is left, for the stem `mqtt`."""
        return any(f"{left}-".startswith(f"--{stem}-") for left in self.unused() for stem in stems)

    def take(self, option: str) -> str | None:
        return self._given[option].popleft() if self.has(option) else None

    def take_all(self, option: str) -> list[str]:
        return list(self._given.pop(option, ()))

    def unused(self) -> list[str]:
        return [f"--{option}" for option in self._given if self.has(option)]

    def heading(self, title: str, explanation: str = "") -> None:
        if self.is_interactive:
            print(f"\n{title}\n{'-' * len(title)}")
            self.explain(explanation)

    def explain(self, text: str) -> None:
        if self.is_interactive and text:
            say(text)

    def ask(
        self, option: str, question: str, parse: Callable[[str], T], default: str | None = None
    ) -> T:
        """`parse` raises InputError for a wrong answer, which at a terminal is asked for again."""
        if (given := self.take(option)) is not None:
            try:
                return parse(given.strip())
            except InputError as error:
                raise InputError(f"--{option}: {error}") from None
        if not self.is_interactive:
            if default is None:
                raise InputError(f"Give --{option}, or run this at a terminal without --yes.")
            return parse(default)
        while True:
            answer = input(f"{question}{f' [{default}]' if default else ''}: ").strip()
            if not answer and default is None:
                continue
            try:
                return parse(answer or default or "")
            except InputError as error:
                say(str(error), indent="  ")

    def optional(
        self, option: str, question: str, parse: Callable[[str], T], default: object = None
    ) -> T | None:
        """None for no answer and no default, and for the answer `none`."""
        shown = f"{default:g}" if isinstance(default, float) else default
        return self.ask(
            option,
            question,
            lambda text: None if text.casefold() in ("", NONE) else parse(text),
            "" if shown is None else str(shown),
        )

    def confirm(self, question: str, default: bool, option: str = "") -> bool:
        return self.ask(
            option, f"{question} [{'Y/n' if default else 'y/N'}]", lambda t: _yes(t, default), ""
        )

    def secret(self, option: str, question: str) -> str:
        """From the file that the option names, since any user can read a command line."""
        if (file := self.take(option)) is not None:
            if not (secret := read_text(Path(file)).strip()):
                raise InputError(f"--{option}: {file} is empty. Put the secret in it.")
            return secret
        return getpass.getpass(f"{question} (not shown): ").strip() if self.is_interactive else ""

    def accepts(self, doubt: str | None) -> bool:
        """Whether to go on despite a doubt. With nobody to ask, the last check warns of it."""
        if doubt is None or not self.is_interactive:
            return True
        say(doubt, indent="  ")
        return self.confirm("Keep it all the same?", False)

    def excuse(self, failure: PvagentError) -> None:
        """Returns if the user keeps the settings whose test failed."""
        if not self.is_interactive:
            raise PvagentError(f"{failure} With --no-test the settings are kept untried.")
        if not self.accepts(str(failure)):
            raise Declined


def say(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 100) - 1
    for line in text.splitlines():
        wrapped = textwrap.fill(
            line, width - len(indent), break_long_words=False, break_on_hyphens=False
        )
        print(textwrap.indent(wrapped, indent))


def _yes(text: str, default: bool) -> bool:
    if text.casefold() not in ("", "y", "yes", "n", "no"):
        raise InputError("Answer y or n.")
    return text.casefold().startswith("y") if text else default
