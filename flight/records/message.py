"""The base of every command, event and telemetry record.

A record is declared once, as a subclass. Its constructor, its packet layout and its entry in the
interface document all follow from that declaration. Docstrings cost no memory on MicroPython.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Message:
    """A record whose FIELDS are (name, kind) or (name, kind, default), in packet order.

    A kind is one of:
    - a big-endian `struct` code with an optional count: "H" is a number, "3d" a tuple of three;
    - a tuple of names: the value is one of them, and travels as its index in one byte;
    - a Message subclass: the value is a sequence of those, and travels after a one-byte count.

    A released packet never changes. Where fields have been added since, PACKED says how many of
    the FIELDS are in it, and the link carries the rest in a packet of their own.
    """

    APID = 0
    PACKED: "int | None" = None
    FIELDS: "tuple[Any, ...]" = ()

    def __init__(self, **values: "Any") -> None:
        for field in self.FIELDS:
            name = field[0]
            if name in values:
                setattr(self, name, values.pop(name))
            elif len(field) > 2:
                setattr(self, name, field[2])
            else:
                raise TypeError(f"{type(self).__name__} needs {name}")
        if values:
            raise TypeError(f"{type(self).__name__} has no field {min(values)}")

    def as_dict(self) -> "dict[str, Any]":
        return {field[0]: getattr(self, field[0]) for field in self.FIELDS}

    def __eq__(self, other: "Any") -> bool:
        return type(other) is type(self) and other.as_dict() == self.as_dict()

    def __repr__(self) -> str:
        values = ", ".join(field[0] + "=" + repr(getattr(self, field[0])) for field in self.FIELDS)
        return f"{type(self).__name__}({values})"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

        def __setattr__(self, name: str, value: Any) -> None: ...
