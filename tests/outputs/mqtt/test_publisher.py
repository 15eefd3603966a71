"""On a real Mosquitto."""

import json
import re
import socket
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from agent.errors import InputError, PvagentError
from agent.outputs.mqtt.connection import check_connection
from agent.outputs.mqtt.publisher import Publisher
from agent.outputs.registry import Outputs, check_outputs
from agent.readings import Reading
from agent.site import parse_site
from agent.storage.notes.power_forecast import ForecastHour, PowerForecast, save_forecast
from tests.support.influxd import free_port, wait_until
from tests.support.logged_site import LOST_STRING, NOON_S, SITE_FILE, answering, at, daily
from tests.support.mosquitto import Mosquitto, Subscriber


class Home:
    def __init__(self, broker, record, folder, opened):
        self.broker, self.record, self.folder, self._opened = broker, record, folder, opened
        self.now_s, self.publisher = NOON_S, None
        self.listen()

    def listen(self):
        self.heard = self._opened.enter_context(closing(Subscriber(self.broker)))

    def site(self, name="school", west='"west"'):
        text = SITE_FILE.format(name=name, more=f'[mqtt]\nurl = "{self.broker.url}"')
        return parse_site(text.replace('"west"', west), self.folder)

    def start(self, **site):
        if self.publisher:
            self.publisher.close()
        publisher = Publisher(self.site(**site), self.record, lambda: self.now_s)
        self.publisher = self._opened.enter_context(closing(publisher))
        return self.after(0)

    def after(self, span_s, device="east", measurement="inverter", **fields):
        self.now_s += span_s
        self.record.append([Reading(measurement, device, self.now_s, fields)])
        self.publisher.step()
        assert self.publisher.status.state == "ok", self.publisher.status.detail
        return self.heard.entities()


@pytest.fixture
def home(need_program, record, tmp_path):
    need_program("mosquitto")
    with Mosquitto(tmp_path / "broker") as broker, ExitStack() as opened:
        yield Home(broker, record, tmp_path, opened)


def test_a_plant_appears_with_its_figures_and_its_problem(home):
    hybrid = {"pv_power_w": 6000, "battery_power_w": -1000, "battery_soc_percent": 55}
    hours = [ForecastHour(at(d, 12), at(d, 13), 1000 * d, 900, 12_000) for d in (10, 11)]
    save_forecast(home.record, PowerForecast(NOON_S, hours, []), [])
    home.record.save_alerts([LOST_STRING])
    home.record.append(
        [
            Reading("inverter", "east", NOON_S - 9000, {"ac_power_w": 1, "energy_total_wh": 5}),
            Reading(
                "inverter",
                "east",
                NOON_S,
                {"ac_power_w": 5000, "energy_total_wh": 1_234_500, **hybrid},
            ),
            Reading("inverter", "west", NOON_S, {"ac_power_w": 2000, "model": "W-10"}),
            Reading("meter", "west.2", NOON_S, {"ac_power_w": -300, "energy_export_wh": 7000}),
            Reading("performance", "west", NOON_S - 60, {"measured_w": 2000, "expected_w": 4000}),
            daily("east", 10, 20, 21, battery_charge_kwh=3),
            daily("west", 10, 10, 21, lost_kwh=11),
        ]
    )
    words = "west has probably lost a string. west makes 50 % of its expected power."
    assert (
        home.start().items()
        >= {
            ("school", "Power"): 7000,
            ("school", "Energy today"): 30,
            ("school", "Lost energy today"): 11,
            ("school", "Forecast power"): 10_000,
            ("school", "Forecast tomorrow"): 11,
            ("school", "Problem"): "ON",
            ("school", "Problem description"): words,
            ("school east", "Problem"): "OFF",
            ("school east", "Energy"): 1234.5,
            ("school east", "PV power"): 6000,
            ("school east", "Battery"): 55,
            ("school east", "Battery charge"): 3,
            ("school west", "Expected power"): 4000,
            ("school west", "Lost energy"): 11,
            ("school west", "Counted energy"): 10,
            ("school west.2", "Meter power"): -300,
            ("school west.2", "Meter export"): 7,
        }.items()
    )
    assert (
        json.loads(home.heard.topics["pvagent/school/west/alerts"])["advice"] == LOST_STRING.advice
    )
    energy = home.heard.configs()["homeassistant/sensor/pvagent_school/east-energy_kwh/config"]
    kind = [energy[key] for key in ("device_class", "state_class", "unit_of_measurement")]
    assert kind == ["energy", "total_increasing", "kWh"]

    home.record.save_alerts([replace(LOST_STRING, end_s=NOON_S)])
    assert home.after(10)["school", "Problem"] == "OFF"


def test_silence_is_unavailable_by_day_and_no_power_by_night_and_the_total_stays(home):
    def shown(entities):
        return [entities["school east", name] for name in ("Power", "Temperature", "Energy")]

    home.start()
    home.after(10, ac_power_w=50, temperature_c=40, energy_total_wh=9000)
    assert shown(home.after(600)) == ["unavailable", "unavailable", 9]
    assert shown(home.after(10 * 3600)) == [0, None, 9]
    home.broker.stop()
    home.broker.start()
    home.listen()
    assert shown(home.start()) == [0, None, 9]


def test_mqtt_that_is_switched_on_at_night_knows_the_sleeping_inverter(home):
    evening_s = at(10, 18)
    home.record.append(
        [Reading("inverter", "east", evening_s - 5, {"ac_power_w": 9, "energy_total_wh": 9000})]
    )
    answering(evening_s).save(home.record)
    home.now_s = at(10, 23)
    entities = home.start()
    assert (entities["school east", "Power"], entities["school east", "Energy"]) == (0, 9)


def test_a_total_does_not_fall_after_a_crash_or_with_a_new_inverter(home):
    home.start()
    totals = [home.after(10, energy_total_wh=wh) for wh in (5_000_000, 5_000_100)]
    home.now_s += 9 * 3600
    totals += [home.start(), *(home.after(10, energy_total_wh=wh) for wh in (0, 20, 40, 70))]
    totals += [home.start(), home.after(10, energy_total_wh=120)]
    assert [entities["school east", "Energy"] for entities in totals] == [
        5000,
        *[5000.1] * 5,
        5000.15,
        5000.15,
        5000.2,
    ]


def test_the_last_will_and_a_stop_make_everything_unavailable(home):
    home.start()
    home.publisher._connection._client.socket().shutdown(socket.SHUT_RDWR)
    wait_until(lambda: set(home.heard.entities().values()) == {"unavailable"})
    wait_until(lambda: not home.publisher._connection.is_up)
    assert home.after(1)["school", "Problem"] == "OFF"
    home.publisher.close()
    assert set(home.heard.entities().values()) == {"unavailable"}


def test_only_changes_are_sent_until_home_assistant_starts_again(home):
    home.start()
    home.after(10, ac_power_w=5)
    everything = set(home.heard.topics)
    home.heard.history.clear()
    home.after(10, ac_power_w=6)
    assert home.heard.history == ["pvagent/school/east/state", "pvagent/school/state"]
    home.heard.history.clear()
    home.heard.client.publish("homeassistant/status", "online")
    wait_until(home.publisher._connection.home_assistant_started.is_set)
    home.after(0)
    assert set(home.heard.history) >= everything


def test_a_renamed_device_keeps_its_entities_and_a_removed_one_leaves_nothing(home):
    home.start()
    home.after(10, "west", energy_total_wh=9000)
    ids = {config["unique_id"] for config in home.heard.configs().values()}
    assert home.start(west='"garage"\nformerly = "west"')["school garage", "Energy"] == 9
    assert {config["unique_id"] for config in home.heard.configs().values()} == ids
    home.start(west='"barn"')
    home.after(10)
    home.listen()
    assert not re.search("west|garage", str(home.heard.topics))


@pytest.mark.parametrize("west", ["東側", "east?", "a/+/#", "east-ac_power_w"])
def test_names_in_any_script_get_ids_that_home_assistant_takes(home, west):
    home.start(name="屋頂 #1", west=f'"{west}"')
    home.after(10, ac_power_w=1)
    entities = home.after(10, west, ac_power_w=2)
    assert (entities["屋頂 #1 east", "Power"], entities[f"屋頂 #1 {west}", "Power"]) == (1, 2)
    configs = home.heard.configs()
    assert len({config["unique_id"] for config in configs.values()}) == len(configs)
    for topic in configs:
        assert re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", topic, re.ASCII)


def test_a_dead_influxdb_holds_up_no_other_output(home):
    dead = f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\ndatabase = "pv"\n'
    more = f'{dead}[mqtt]\nurl = "{home.broker.url}"'
    home.record.save_alerts([LOST_STRING])
    with Outputs(parse_site(SITE_FILE.format(name="school", more=more), home.folder)) as outputs:
        wait_until(lambda: outputs.statuses()["mqtt"].last_ok_s)
        wait_until(lambda: outputs.statuses()["influxdb"].state == "retrying")
        assert home.heard.entities()["school", "Problem"] == "ON"
    assert home.heard.entities()["school", "Problem"] == "unavailable"


def test_tls_and_the_login_are_checked_and_each_failure_names_its_cure(
    need_program, record, tmp_path
):
    need_program("mosquitto")

    def site(url, password="hunter2", ca_file=None):
        keys = f'[mqtt]\nurl = "{url}"\nusername = "pv"\npassword = "{password}"\n'
        keys += f'ca_file = "{ca_file}"' if ca_file else ""
        return parse_site(SITE_FILE.format(name="school", more=keys), tmp_path)

    with Mosquitto(tmp_path / "broker", "hunter2") as broker:
        secure, ca_file = broker.secure_url, broker.ca_file
        check_connection(site(secure, ca_file=ca_file).mqtt)
        for wrong, state, cure in (
            (site(secure, "tr0ub4dor", ca_file), "misconfigured", "Check username and password"),
            (site(secure), "misconfigured", "Check url and ca_file"),
            (site(secure.replace("mqtts", "mqtt")), "retrying", "mqtt:// or mqtts://"),
            (site(f"mqtt://127.0.0.1:{free_port()}"), "retrying", "Connection refused"),
        ):
            with pytest.raises(PvagentError, match=cure):
                check_connection(wrong.mqtt)
            publisher = Publisher(wrong, record)
            assert publisher.step() > 0
            assert publisher.status.state == state
            assert "tr0ub4dor" not in publisher.status.detail
    with pytest.raises(InputError, match="no PEM certificate"):
        check_outputs(site(secure, ca_file="absent.pem"))
    with pytest.raises(InputError, match="not in the url") as error:
        site("mqtt://pv:hunter2@127.0.0.1")
    assert "hunter2" not in str(error.value)
