"""Puts the fields that travel in packets of their own back into the records they belong to."""

from collections.abc import Iterable

from flight.link.messages import Housekeeping, StatusAdditions, TrackAdditions
from flight.records.message import Message
from flight.records.outputs import Status, TrackReport

# The records that each kind of additions completes. Its first field says which one.
COMPLETED: dict[type[Message], tuple[type[Message], ...]] = {
    StatusAdditions: (Status, Housekeeping),
    TrackAdditions: (TrackReport,),
}


def merge_additions(received: Iterable[Message]) -> list[Message]:
    """The records, each completed by the additions that follow it. Strays are dropped."""
    records: list[Message] = []
    for message in received:
        if type(message) not in COMPLETED:
            records.append(message)
        elif records and _completes(message, records[-1]):
            records[-1] = type(records[-1])(**records[-1].as_dict() | message.as_dict())
    return records


def _completes(additions: Message, record: Message) -> bool:
    key = additions.FIELDS[0][0]
    is_its_kind = isinstance(record, COMPLETED[type(additions)])
    return is_its_kind and getattr(record, key) == getattr(additions, key)
