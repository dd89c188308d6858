import pytest

from qarwatch.schemas.errors import InputError
from qarwatch.stream.settings.load import load_settings
from tests.commands import qarwatch


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "qarwatch.toml").write_text(text)
        return tmp_path / "qarwatch.toml"

    return write


def test_flags_beat_variables_which_beat_the_file(config, monkeypatch):
    path = config('fleet = "file"\nbroker = "file:1"\n[flaps]\nwarning_deg = 2\ncritical_deg = 8')
    monkeypatch.setenv("QARWATCH_FLEET", "variable")
    monkeypatch.setenv("QARWATCH_FLAPS_WARNING_DEG", "2.5")
    monkeypatch.setenv("QARWATCH_FLAPS_FILLER_VALUES", "[40, 41.9]")
    settings = load_settings(path, {"fleet": "flag", "broker": None})
    assert (settings.fleet, settings.broker) == ("flag", "file:1")
    flaps = settings.flaps
    assert (flaps.warning_deg, flaps.critical_deg, flaps.filler_values) == (2.5, 8, (40, 41.9))


def test_a_fleet_inherits_what_it_does_not_set(config):
    text = "[flaps]\nwarning_deg = 2\n[fleets.A]\ntails = ['N1']\nflaps.critical_deg = 20"
    settings = load_settings(config(text))
    own, other = settings.for_fleet("A").flaps, settings.for_fleet("B").flaps
    assert (own.warning_deg, own.critical_deg, other.critical_deg) == (2, 20, 9)
    assert [settings.fleet_of(*who) for who in [("N1", None), ("N1", "B"), ("N2", None)]] == [
        "A",
        "B",
        "default",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[flaps]\nwarnig_deg = 2", "flaps.warnig_deg; did you mean warning_deg"),
        ("[flap]\nwarning_deg = 2", "unknown setting flap; did you mean flaps"),
        ("warning_deg = 2", "did you mean flaps.warning_deg"),
        ("[fleets.A.flaps]\nrate = 2", "fleets.A.flaps.rate; did you mean rate_hz"),
        ("[flaps]\nwarning_deg = 'high'", "flaps.warning_deg"),
        ("[flaps]\nwarning_deg = 10", "critical_deg is below warning_deg"),
        ("[fleets.A.flaps]\nwarning_deg = 0", "fleets.A.flaps.warning_deg"),
        ("[fleets.A]\ntails = ['N1']\n[fleets.B]\ntails = ['N1']", "N1 is listed in two fleets"),
        ("[flaps\n", "line 1"),
    ],
)
def test_a_mistake_in_the_file_is_named(config, text, message):
    with pytest.raises(InputError, match=message):
        load_settings(config(text))


def test_an_unknown_variable_is_an_error_but_a_kubernetes_link_is_not(monkeypatch):
    monkeypatch.setenv("QARWATCH_SERVICE_HOST", "localhost")
    monkeypatch.setenv("QARWATCH_PORT", "tcp://localhost:9464")
    assert load_settings().fleet == "default"
    monkeypatch.setenv("QARWATCH_BROKERS", "localhost:1")
    with pytest.raises(InputError, match="did you mean QARWATCH_BROKER"):
        load_settings()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "Did you mean 'run'"),
        (["run", "--bogus"], "--bogus"),
        (["run", "--config", "absent.toml", "--frames", "x", "--out", "x"], "absent.toml"),
    ],
)
def test_a_mistake_on_the_command_line_is_one_line_and_status_2(arguments, message):
    status, out, err = qarwatch(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
