"""A dashboard's queries as Grafana would send them, to try or to time them without Grafana."""

import re

from agent.outputs.influxdb.grafana.provisioning import DASHBOARDS

_POINTS_ACROSS_A_PANEL = 1000


def dashboard_queries(name: str, start_s: float, end_s: float, **chosen: str) -> dict[str, str]:
    """By title: those of the variables, the annotations and the panels, as if it were `end_s`.

    `chosen` gives variables their values, such as site="school"; the others match everything.
    """
    dashboard = DASHBOARDS[name]()
    queries = {
        f"{kind}: {each['name']}": each["query"]
        for kind in ("templating", "annotations")
        for each in dashboard[kind]["list"]
        if each.get("type") != "datasource"
    }
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            queries[f"{panel['type']}: {panel['title']} ({target['refId']})"] = target["query"]
    return {title: fill_in(query, start_s, end_s, **chosen) for title, query in queries.items()}


def fill_in(query: str, start_s: float, end_s: float, **chosen: str) -> str:
    start, end = (f"{round(time_s * 1000)}ms" for time_s in (start_s, end_s))
    query = query.replace("$timeFilter", f"time >= {start} and time <= {end}").replace("now()", end)
    step_min = max(round((end_s - start_s) / _POINTS_ACROSS_A_PANEL / 60), 5)
    query = query.replace("$__interval", f"{step_min}m")

    def pattern(variable: re.Match[str]) -> str:
        value = chosen.get(variable[1])
        return ".*" if value is None else re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)

    return re.sub(r"\$\{(\w+):regex\}", pattern, query)
