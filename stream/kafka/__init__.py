"""The runner that drives the processors over Kafka, and the clients around it.

`Publisher` is the public name. The modules may change from release to release.
"""

from .client.publisher import Publisher

__all__ = ["Publisher"]
