"""The hash chains of events and of snapshots. docs/reference/formats.md specifies them; they never change."""

from hashlib import sha256

GENESIS = "0" * 64


def batch_text(recorded_at: str, batch: int, source: str, author: str) -> str:
    """What an event's hash covers of its batch. Source and author never hold a line break."""
    return f"{recorded_at}\n{batch}\n{source}\n{author}"


def event_hash(previous: str, seq: int, batch_text: str, body: str) -> str:
    return sha256(f"{previous}\n{seq}\n{batch_text}\n{body}".encode()).hexdigest()


def snapshot_hash(previous: str, body: str) -> str:
    return sha256(f"{previous}\n{body}".encode()).hexdigest()
