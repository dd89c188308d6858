"""Opens kafka-python clients, and says in one line why that failed."""

import logging
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from kafka import errors

from qarwatch.schemas.errors import InputError
from qarwatch.stream.kafka.security import broker_addresses, client_options
from qarwatch.stream.settings import Settings

Client = TypeVar("Client")


class BrokerAway(InputError):
    """The broker did not answer. Trying again may help."""


class _Failures(logging.Handler):
    """kafka-python retries a refused login until it times out, and only logs the cause."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())

    def refusal(self) -> str | None:
        text = "\n".join(self.messages)
        if "CERTIFICATE_VERIFY_FAILED" in text:
            reason = text.partition("certificate verify failed: ")[2].partition(" (")[0]
            return f"has a certificate that is not trusted ({reason}); check kafka.ca_file"
        if "CERTIFICATE_REQUIRED" in text or "BAD_CERTIFICATE" in text:
            return "wants a client certificate that it trusts; check kafka.cert_file"
        if "UnsupportedSaslMechanism" in text or "IllegalSaslState" in text:
            return "does not offer this login; check kafka.security_protocol and sasl_mechanism"
        if "SaslAuthenticationFailed" in text:
            return "refused the login; check kafka.username, password and sasl_mechanism"
        return None


def connect(kind: Callable[..., Client], settings: Settings, **extra: Any) -> Client:
    """A connected KafkaAdminClient, KafkaProducer or KafkaConsumer."""
    options = client_options(settings) | {"reconnect_backoff_max_ms": 1000} | extra
    _knock(settings)
    failures = _Failures()
    logger = logging.getLogger("kafka")
    logger.addHandler(failures)
    deadline = time.monotonic() + settings.kafka.timeout_s
    patience = 2.0
    try:
        # The first try is short, so that a refusal is reported at once.
        while (left := deadline - time.monotonic()) > 0:
            try:
                return kind(**options, bootstrap_timeout_ms=int(1000 * min(patience, left)) + 1)
            except (errors.KafkaError, ssl.SSLError):
                if refusal := failures.refusal():
                    raise InputError(f"the broker at {settings.broker} {refusal}") from None
            patience = left
    finally:
        logger.removeHandler(failures)
    raise BrokerAway(
        f"{settings.broker} takes connections but did not answer as a Kafka broker over "
        f"{settings.kafka.protocol}; check the port and kafka.security_protocol"
    )


def _knock(settings: Settings) -> None:
    for address in broker_addresses(settings):
        try:
            socket.create_connection(address, settings.kafka.timeout_s).close()
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
        else:
            return
    raise BrokerAway(f"no Kafka broker at {settings.broker}: {reason}")


@contextmanager
def explained(settings: Settings) -> Iterator[None]:
    """Turns kafka-python's errors into ones that the command line prints as one line."""
    try:
        yield
    except errors.KafkaError as error:
        away = error.retriable or isinstance(error, errors.KafkaTimeoutError)
        reason = str(error).partition("\n")[0][:300]
        raise (BrokerAway if away else InputError)(
            f"Kafka at {settings.broker}: {reason}"
        ) from error
