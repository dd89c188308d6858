"""Runs the `qarwatch` command in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest

from qarwatch.stream.cli.main import main
from qarwatch.stream.store.results import read_results, standing


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def qarwatch(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Outcome(stop.value.code, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    outcome = qarwatch(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def as_json(*arguments):
    return json.loads(succeeds(*arguments, "--json").out)


def refusal(*arguments):
    """The one line with which a command names a user's mistake."""
    status, _, err = qarwatch(*arguments)
    assert status == 2 and err.count("qarwatch: ") == 1 and "Traceback" not in err, err
    return err.splitlines()[-1]


def results(folder, topic):
    return standing(read_results(folder, topic))
