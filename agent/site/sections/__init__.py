"""The sections of a site file, other than [[device]]."""
