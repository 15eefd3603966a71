"""Tells which web profile fits the device at one address."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from agent.drivers.commissioning.identify import Found, Match
from agent.drivers.commissioning.snapshot import flatten
from agent.drivers.driver import NoCurrentValue
from agent.drivers.http.catalog import load_web_profile, profile_for, web_profile_names
from agent.drivers.http.paths import is_true
from agent.drivers.http.poller import WebPoller, as_members
from agent.drivers.http.replies import LoginRefused
from agent.drivers.http.values import as_text
from agent.drivers.link import CertificateRefused, LineSettings, Link
from agent.errors import DeviceError
from agent.site import Address, Device

_SECRETS = ("token", "token_file", "password", "password_file")
_MOST_SUGGESTIONS = 30


@dataclass(frozen=True)
class WebScan:
    address: Address
    keys: Mapping[str, Any]
    """More keys of the device's block, such as its login."""
    timeout_s: float
    show: Callable[[str], None]

    def run(self) -> list[Found]:
        """Raises DeviceError if no web server answers."""
        try:
            return self._try_profiles()
        except CertificateRefused:
            pass
        # No secret goes to a device whose certificate the user has not accepted.
        keys = {k: v for k, v in self.keys.items() if k not in _SECRETS}
        unchecked = replace(self, keys=keys | {"self_signed": True, "name": "unchecked device"})
        return [
            replace(one, matches=[replace(m, needs=("self_signed", *m.needs)) for m in one.matches])
            for one in unchecked._try_profiles()
        ]

    def _try_profiles(self) -> list[Found]:
        possible = []
        for driver in web_profile_names():
            self.show(f"{self.address}: {driver}")
            match = self._try(driver, {})
            if match and match.is_sure:
                return [self._found([one]) for one in self._each_member(match)]
            possible += [match] if match else []
        return [self._found(possible)]

    def _found(self, matches: list[Match]) -> Found:
        return Found(self.address, matches[0].link_keys.get("unit") if matches else None, matches)

    def _each_member(self, match: Match) -> list[Match]:
        """One for each inverter or channel behind the address."""
        poller = self._poller(match.driver, {})
        members = poller.profile.members
        if members is None or members.key in self.keys or match.needs:
            return [match]
        names = as_members(poller.find(members.path, time.time()))
        if members.key != "serial":
            names = [name for name in names if name.isdecimal() and len(name) <= 2]
        if names == ["0"]:
            return [match]
        picks = [
            {str(members.key): name if members.key == "serial" else int(name)} for name in names
        ]
        return [one for pick in picks if (one := self._try(match.driver, pick))] or [match]

    def _poller(self, driver: str, pick: Mapping[str, Any]) -> WebPoller:
        usual = {"name": "device", "timeout_s": self.timeout_s, "retries": 0, "tilt": 0}
        place = {"driver": driver, "address": str(self.address)}
        keys = usual | dict(self.keys) | place | dict(pick)
        profile = load_web_profile(driver)
        entities = keys.pop("entities", None)
        if profile.entity and entities:
            profile = profile_for(Device.model_validate(keys | {"entities": entities}))
        poller = WebPoller(Device.model_validate(keys), profile, Link(self.address, LineSettings()))
        poller.is_quiet = True
        return poller

    def _try(self, driver: str, pick: Mapping[str, Any]) -> Match | None:
        """None unless the device identifies itself, gives values, or wants this driver's login."""
        poller = self._poller(driver, pick)
        profile = poller.profile
        is_sure = is_true(poller.find(profile.identify, time.time()))
        match = Match(driver, is_sure, {}, self._link_keys(poller, pick))
        if profile.entity and not profile.values:
            return _awaiting_entities(match, poller)
        try:
            return replace(match, is_sure=True, values=flatten(poller.read(time.time())))
        except LoginRefused as error:
            secret = "token" if profile.login == "token" else "password"
            return replace(match, needs=(secret,), advice=str(error))
        except DeviceError as error:
            known = error.known if isinstance(error, NoCurrentValue) else None
            fits = is_sure or known is not None
            return replace(match, values=flatten(known or []), advice=str(error)) if fits else None

    def _link_keys(self, poller: WebPoller, pick: Mapping[str, Any]) -> dict[str, Any]:
        left_out = (*_SECRETS, "name", *([] if poller.profile.entity else ["entities"]))
        keys = {"address": str(self.address), **pick}
        if poller.profile.poll_interval_s:
            keys["poll_interval_s"] = poller.profile.poll_interval_s
        return keys | {k: v for k, v in self.keys.items() if k not in left_out}


def _awaiting_entities(match: Match, poller: WebPoller) -> Match | None:
    entity, refusal = poller.profile.entity, poller.replies.refusal
    if not (match.is_sure or refusal):
        return None
    found = None if refusal else poller.find(entity.suggestions if entity else None, time.time())
    if refusal := refusal or poller.replies.refusal:
        return replace(match, needs=("token", "entities"), advice=str(refusal))
    names = list(filter(None, map(as_text, found if isinstance(found, list) else ())))
    listed = f" These measure power: {', '.join(names[:_MOST_SUGGESTIONS])}." if names else ""
    return replace(match, needs=("entities",), advice=f"Name its entities.{listed}")
