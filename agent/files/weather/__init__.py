"""Weather and irradiation, from files or from a site's own readings."""
