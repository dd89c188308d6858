from tests.kafka.fixtures import broker, site

__all__ = ["broker", "site"]
