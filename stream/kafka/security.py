"""The connection options that every client takes: kafka-python and aiokafka name them alike."""

import re
import ssl
from pathlib import Path
from typing import Any

from qarwatch.schemas.errors import InputError
from qarwatch.stream.settings import Settings
from qarwatch.stream.settings.kafka import KafkaSettings

_ADDRESS = re.compile(r"(?:(?P<name>[\w.-]+)|\[(?P<ipv6>[0-9a-fA-F:.]+)\])(?::(?P<port>\d{1,5}))?")


def broker_addresses(settings: Settings) -> list[tuple[str, int]]:
    addresses = []
    for text in settings.broker.split(","):
        found = _ADDRESS.fullmatch(text.strip().removeprefix("kafka://"))
        if not found or not 0 < (port := int(found["port"] or 9092)) < 65_536:
            # Not repeated in the message: a URL could hold a password.
            raise InputError(
                "broker must be HOST:PORT[,HOST:PORT]; TLS and SASL are set under [kafka]"
            )
        addresses.append((found["name"] or found["ipv6"], port))
    return addresses


def client_options(settings: Settings) -> dict[str, Any]:
    kafka = settings.kafka
    options: dict[str, Any] = {
        "bootstrap_servers": [
            f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            for host, port in broker_addresses(settings)
        ],
        "client_id": "qarwatch",
        "security_protocol": kafka.protocol,
    }
    if kafka.protocol.endswith("SSL"):
        options["ssl_context"] = _tls_context(kafka)
    if kafka.protocol.startswith("SASL"):
        options["sasl_mechanism"] = kafka.sasl_mechanism or "SCRAM-SHA-512"
        options["sasl_plain_username"] = kafka.username
        options["sasl_plain_password"] = kafka.password or _read_password(kafka)
    return options


def _read_password(kafka: KafkaSettings) -> str:
    try:
        password = Path(kafka.password_file or "").read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"kafka.password_file {kafka.password_file}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"kafka.password_file {kafka.password_file} is not UTF-8") from None
    if not password:
        raise InputError(f"kafka.password_file {kafka.password_file} is empty")
    return password


def _tls_context(kafka: KafkaSettings) -> ssl.SSLContext:
    """Checks the broker's certificate and name. No setting turns that off."""
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
    except OSError as error:
        raise InputError(f"kafka.ca_file {kafka.ca_file}: {error.strerror}") from None
    if kafka.cert_file:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(kafka.cert_file, kafka.key_file, kafka.key_password or "")
        except OSError as error:
            reason = f"cannot be loaded with its key_file and key_password: {error.strerror}"
            raise InputError(f"kafka.cert_file {kafka.cert_file} {reason}") from None
    return context
