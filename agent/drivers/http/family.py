"""The web drivers as the registry sees them: one for each web profile."""

import time
from collections.abc import Sequence

from agent.drivers.driver import Family
from agent.drivers.http.catalog import profile_for, web_profile_names
from agent.drivers.http.login import expiry_warning, find_token
from agent.drivers.http.poller import WebPoller
from agent.drivers.link import Link
from agent.site import Device
from agent.site.devices.address import WEB_SCHEMES


class WebFamily(Family):
    schemes = WEB_SCHEMES
    takes_profiles = True

    def names(self) -> Sequence[str]:
        return web_profile_names()

    def measurements(self, device: Device) -> frozenset[str]:
        """Whether a Shelly with no `role` is a plug or a meter, only it can tell."""
        profile = profile_for(device)
        roles = [one.role or profile.measurement for one in profile.variants]
        kinds = [device.role] if device.role else roles or [profile.measurement]
        return frozenset([*kinds, *(["dc_input"] if profile.inputs else [])])

    def protocol(self, device: Device) -> str:
        return "HTTP"

    def build(self, devices: Sequence[Device], link: Link) -> dict[str, WebPoller]:
        for device in devices:
            # A secret's file that cannot be read is told now, and not as a failed poll.
            find_token(device)
            device.find_password()
        return {device.name: WebPoller(device, profile_for(device), link) for device in devices}

    def warnings(self, device: Device) -> list[str]:
        profile = profile_for(device)
        if profile.login == "token" and not (find_token(device) or device.find_password()):
            return [f"No token was found for '{device.name}'. {profile.login_advice}".strip()]
        return list(filter(None, [expiry_warning(device, time.time())]))


FAMILY = WebFamily()
