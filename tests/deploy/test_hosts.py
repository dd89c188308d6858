"""No test starts the image, the compose files or the unit, so they are held to the code."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest

from qarwatch.stream.settings.load import load_settings
from tests import needs
from tests.deploy.shipped import DEPLOY, read_yaml
from tests.needs import ROOT

SERVICES = read_yaml("compose.yaml")["services"]
DEMO = read_yaml("compose.demo.yaml")["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
UNIT = DEPLOY / "systemd/qarwatch-worker@.service"


def test_ports_are_on_loopback_and_nothing_has_a_default_password():
    services = [*SERVICES.values(), *DEMO.values()]
    ports = [port for service in services for port in service.get("ports", ())]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    variables = [item for service in services for item in service.get("environment", {}).items()]
    (password,) = [value for name, value in variables if "PASSWORD" in name]
    assert re.fullmatch(r"\$\{\w+:\?.*}", password)


def test_mounted_files_exist():
    mounts = [m for s in (*SERVICES.values(), *DEMO.values()) for m in s["volumes"]]
    sources = [mount.partition(":")[0] for mount in mounts if mount.startswith(".")]
    assert sources and [source for source in sources if not (DEPLOY / source).exists()] == []


def test_the_image_is_not_root_and_is_given_all_that_the_package_is_built_from():
    assert re.findall(r"(?m)^USER (\d+)", DOCKERFILE) == ["10001"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = project["tool"]["setuptools"]["package-dir"].values()
    admitted = re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text())
    assert set(admitted) == {"pyproject.toml", project["project"]["readme"], *folders}


@pytest.mark.parametrize("service", [SERVICES["worker"], DEMO["feed"]])
def test_containers_find_the_broker_and_prometheus_finds_them(service, monkeypatch):
    variables = dict(re.findall(r"(QARWATCH_\w+)=(\S+)", DOCKERFILE)) | service["environment"]
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    settings = load_settings(DEPLOY / "settings/qarwatch.toml")
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"INSIDE://{settings.broker}" in advertised.split(",")
    (found,) = read_yaml("prometheus/prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert (found["names"], found["port"]) == (["worker"], settings.worker.port)
    assert settings.worker.host == "0.0.0.0"


def test_the_example_settings_are_valid_once_uncommented(tmp_path):
    example = (DEPLOY / "settings/qarwatch.toml").read_text()
    (tmp_path / "settings.toml").write_text(re.sub(r"(?m)^#(?=\S)", "", example))
    assert load_settings(tmp_path / "settings.toml").fleet_of("N101QW", None) == "b737"


def test_compose_runs_the_kafka_that_the_tests_run():
    version = re.search(r"<kafka.version>(.*?)<", (DEPLOY / "kafka/pom.xml").read_text())[1]
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{version}"


def test_grafana_is_given_the_dashboards_where_it_looks_for_them():
    grafana = SERVICES["grafana"]
    (provider,) = read_yaml("grafana/provisioning/dashboards/qarwatch.yml")["providers"]
    folder = provider["options"]["path"]
    assert f"./grafana/dashboards:{folder}:ro" in grafana["volumes"]
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert (DEPLOY / "grafana/dashboards" / home.removeprefix(f"{folder}/")).exists()
    (source,) = read_yaml("grafana/provisioning/datasources/qarwatch.yml")["datasources"]
    interval = read_yaml("prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == interval


def test_the_worker_takes_the_units_options():
    _, *arguments = shlex.split(re.search(r"(?m)^ExecStart=(.*)", UNIT.read_text())[1])
    command = [sys.executable, "-m", "qarwatch.stream", arguments[0], "--help"]
    usage = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert [option for option in arguments[1::2] if f" {option} " not in usage] == []


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "qarwatch-worker@9464.service"
    unit.write_text(UNIT.read_text().replace("/opt/qarwatch/bin/qarwatch", sys.executable))
    command = [needs.program("systemd-analyze"), "verify", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    # An unknown key is only a warning, which names the file.
    assert done.returncode == 0 and unit.name not in done.stderr, done.stderr
