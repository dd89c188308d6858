"""Every alert kind and every channel with a meaning, by name."""

from ...schemas import alerts, channels

KINDS = {kind.name: kind for kind in alerts.DEFINED}
CHANNELS = {channel.name: channel for channel in channels.DEFINED}
