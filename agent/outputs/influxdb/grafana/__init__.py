"""Grafana's dashboards, alert rules and provisioning files, as plain JSON and YAML."""
