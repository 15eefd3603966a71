"""The site file as a typed, validated Site."""

from agent.site.devices.address import Address, parse_address
from agent.site.devices.device import Device
from agent.site.loading import load_site, parse_site
from agent.site.model import Site
from agent.site.sections.array import Array

__all__ = ["Address", "Array", "Device", "Site", "load_site", "parse_address", "parse_site"]
