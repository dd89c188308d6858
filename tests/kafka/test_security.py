import pytest

from benchmarks.chaos.forks import forked
from deploy.kafka.broker import USERNAME
from qarwatch.stream.settings.load import load_settings
from tests.commands import qarwatch

WRONG = "not-the-password"


def secured(broker, way):
    trust = {"ca_file": str(broker.certificate)}
    if way == "TLS":
        return "TLS", trust
    if way == "MTLS":
        return "MTLS", trust | {"cert_file": str(broker.certificate), "key_file": str(broker.key)}
    secret = broker.folder / "password"
    secret.write_text(broker.password + "\n")
    login = {"username": USERNAME, "password_file": str(secret), "sasl_mechanism": way}
    return "SASL", trust | login


@pytest.mark.parametrize("way", ["TLS", "MTLS", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_every_command_works(broker, site, way, tmp_path):
    listener, kafka = secured(broker, way)
    site.configure({"broker": broker.listener(listener), "kafka": kafka})
    defects = tmp_path / "defects.csv"
    defects.write_text("id,time,ata\n1,2026-01-05,32\n2,2165-01-05,32\n")
    outcomes = [qarwatch("topics", "--config", site.config)]
    worker = site.start_worker(launch=forked())
    outcomes.append(qarwatch("publish", "--config", site.config, "--defects", defects))
    site.wait_until_consumed()
    outcomes += [
        qarwatch(*command, "--config", site.config)
        for command in (
            ["watch", "--no-follow"],
            ["dead-letters"],
            ["dead-letters", "--replay"],
            ["report", "--out", tmp_path],
        )
    ]
    assert [outcome.status for outcome in outcomes] == [0] * 6, outcomes
    assert "2165" in outcomes[3].out
    shown = worker.get("/metrics")[1] + worker.log.read_text() + repr(outcomes)
    assert broker.password not in shown


def test_a_password_from_the_environment(broker, site, monkeypatch):
    monkeypatch.setenv("QARWATCH_KAFKA_USERNAME", USERNAME)
    monkeypatch.setenv("QARWATCH_KAFKA_PASSWORD", broker.password)
    monkeypatch.setenv("QARWATCH_KAFKA_CA_FILE", str(broker.certificate))
    command = ("topics", "--config", site.config, "--broker", broker.listener("SASL"))
    assert qarwatch(*command).status == 0
    assert broker.password not in repr(load_settings())


@pytest.mark.parametrize(
    ("listener", "kafka", "words"),
    [
        ("SASL", {"username": USERNAME, "password": WRONG, "trust": 1}, "refused the login"),
        ("TLS", {"username": USERNAME, "password": WRONG, "trust": 1}, "kafka.security_protocol"),
        ("TLS", {"security_protocol": "SSL"}, "certificate that is not trusted"),
        ("MTLS", {"trust": 1}, "kafka.cert_file"),
        ("TLS", {}, "kafka.security_protocol"),
        # The credentials must not go out just because this listener would take plain text.
        ("PLAINTEXT", {"username": USERNAME, "password": WRONG}, "over SASL_SSL"),
    ],
)
def test_a_mismatch_is_one_line_and_never_a_fall_back(broker, site, listener, kafka, words):
    kafka = {**kafka, "timeout_s": 4}
    if kafka.pop("trust", None):
        kafka["ca_file"] = str(broker.certificate)
    site.configure({"broker": broker.listener(listener), "kafka": kafka})
    outcome = qarwatch("topics", "--config", site.config)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err
    assert WRONG not in outcome.err


def test_a_worker_with_a_wrong_password_stops_and_does_not_log_it(broker, site):
    kafka = {"username": USERNAME, "password": WRONG, "ca_file": str(broker.certificate)}
    site.configure({"broker": broker.listener("SASL"), "kafka": kafka})
    worker = site.start_worker(launch=forked(), wait=False)
    assert worker.wait(120) == 2
    assert "refused the login" in worker.log.read_text()
    assert WRONG not in worker.log.read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'[kafka]\npassword = "{WRONG}"', "no username"),
        ('[kafka]\nusername = "u"', "needs username, and password"),
        ('[kafka]\nsecurity_protocol = "PLAINTEXT"\nca_file = "ca.pem"', "does not use TLS"),
        (f'[kafka]\nsecurity_protocol = "SSL"\nusername = "u"\npassword = "{WRONG}"', "log in"),
        ('[kafka]\nca_file = "absent.pem"', "kafka.ca_file absent.pem"),
        ('[kafka]\nusername = "u"\npassword_file = "absent"', "kafka.password_file absent"),
        (f'broker = "ssl://u:{WRONG}@127.0.0.1:1"', "HOST:PORT"),
    ],
)
def test_settings_that_would_be_ignored_are_refused_before_connecting(tmp_path, text, words):
    (tmp_path / "settings.toml").write_text(text)
    outcome = qarwatch("topics", "--config", tmp_path / "settings.toml")
    assert outcome.status == 2
    assert words in outcome.err
    assert WRONG not in outcome.err
