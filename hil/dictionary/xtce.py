"""The dictionary as XTCE 1.2 (CCSDS 660.0-B-2).

Commands appear twice: as MetaCommands to send them, and as containers to decode a recording.
Telemetry does too: under CCSDSPacket as it is declared, and under DatedPacket with each time read
a second time, as a date. Not every decoder can read the same bits twice.
"""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from flight.link.messages import VERSION
from flight.records.config import Config
from hil.dictionary.records import EPOCH, Field, Record, commands, telemetry

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_ROOT = "CCSDSPacket"
DATED_ROOT = "DatedPacket"
_STATE_ALARMS = {"precaution": "warning", "danger": "critical"}
# The primary header: name, bits, meaning.
_HEADER = (
    ("VERSION", 3, "packet version: 0"),
    ("TYPE", 1, "1 for a command, 0 for telemetry"),
    ("SEC_HDR_FLG", 1, "secondary header flag: 0"),
    ("PKT_APID", 11, "application process identifier"),
    ("SEQ_FLGS", 2, "sequence flags: 3, unsegmented"),
    ("SRC_SEQ_CTR", 14, "sequence count, kept for each APID"),
    ("PKT_LEN", 16, "bytes of data, less one"),
)


def to_xtce(config: Config | None = None) -> str:
    """The alarms on probability take their limits from `config`, or else from the defaults."""
    system = Element("SpaceSystem", name="Lookout", xmlns=_NAMESPACE)
    system.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    system.set("xsi:schemaLocation", f"{_NAMESPACE} {_NAMESPACE}/SpaceSystem.xsd")
    _add(system, "LongDescription").text = (
        f"The packets of Lookout's flight module, once deframed. Times in ns count from {EPOCH}. "
        "Vectors are GCRF unless their description says otherwise."
    )
    _add(system, "Header", version=VERSION, validationStatus="Working")
    containers = _Containers(_add(system, "TelemetryMetaData"), config or Config())
    for record in commands() + telemetry():
        containers.add(record)
    containers.add_dated(telemetry())
    meta_commands = _MetaCommands(_add(system, "CommandMetaData"))
    for record in commands():
        meta_commands.add(record)
    indent(system)
    return tostring(system, "utf-8", xml_declaration=True).decode() + "\n"


class _Containers:
    def __init__(self, parent: Element, config: Config) -> None:
        self._config = config
        self._types = _add(parent, "ParameterTypeSet")
        self._parameters = _add(parent, "ParameterSet")
        self._containers = _add(parent, "ContainerSet")
        root = _add(self._containers, "SequenceContainer", name=_ROOT, abstract="true")
        entries = _add(root, "EntryList")
        for name, bits, meaning in _HEADER:
            _add_unsigned_type(self._types, "Parameter", name, bits)
            self._add_entry(entries, name, meaning)

    def add(self, record: Record) -> None:
        container = _add(self._containers, "SequenceContainer", name=record.name)
        _add(container, "LongDescription").text = record.summary
        entries = _add(container, "EntryList")
        for field in _scalars(record):
            name = f"{record.name}_{field.name}"
            self._add_alarm(_add_type(self._types, "Parameter", name, field), field)
            self._add_entry(entries, name, field.meaning)
            if field.item:
                self._add_items(entries, name, field.item)
        if record.apid:
            _inherit(container, _ROOT, record)

    def add_dated(self, records: list[Record]) -> None:
        """A second tree over the parameters that `add` has made."""
        root = _add(self._containers, "SequenceContainer", name=DATED_ROOT, abstract="true")
        entries = _add(root, "EntryList")
        for name, _, _ in _HEADER:
            _add(entries, "ParameterRefEntry", parameterRef=name)
        for record in records:
            container = _add(self._containers, "SequenceContainer", name=f"Dated{record.name}")
            _add(container, "LongDescription").text = record.summary
            entries = _add(container, "EntryList")
            for field in _scalars(record):
                name = f"{record.name}_{field.name}"
                _add(entries, "ParameterRefEntry", parameterRef=name)
                if field.unit == "ns":
                    self._add_date(entries, name.removesuffix("_ns") + "_utc", field)
            _inherit(container, DATED_ROOT, record)

    def _add_date(self, entries: Element, name: str, field: Field) -> None:
        kind = _add(self._types, "AbsoluteTimeParameterType", name=f"{name}_Type")
        encoding = _add(kind, "Encoding", units="seconds", scale=1e-9, offset=0)
        _add(encoding, "IntegerDataEncoding", sizeInBits=field.bits, encoding="twosComplement")
        _add(kind, "ReferenceTime/Epoch").text = "J2000"
        entry = self._add_entry(entries, name, f"{field.name} as a date. {field.meaning}")
        place = _add(entry, "LocationInContainerInBits", referenceLocation="previousEntry")
        _add(place, "FixedValue").text = str(-field.bits)

    def _add_alarm(self, kind: Element, field: Field) -> None:
        if field.name == "state":
            alarms = _add(kind, "DefaultAlarm/EnumerationAlarmList")
            for label, level in _STATE_ALARMS.items():
                _add(alarms, "EnumerationAlarm", alarmLevel=level, enumerationLabel=label)
        elif field.name == "probability":
            critical = self._config.alert_probability
            ranges = _add(kind, "DefaultAlarm/StaticAlarmRanges")  # a value outside one alarms
            _add(ranges, "WarningRange", maxExclusive=min(self._config.safe_probability, critical))
            _add(ranges, "CriticalRange", maxExclusive=critical)

    def _add_items(self, entries: Element, count: str, item: Record) -> None:
        name = count.removesuffix("_count")
        kind = _add(self._types, "BinaryParameterType", name=f"{name}_Type")
        size = _add(kind, "BinaryDataEncoding/SizeInBits/DynamicValue")
        _add(size, "ParameterInstanceRef", parameterRef=count)
        _add(size, "LinearAdjustment", slope=8 * item.size, intercept=0)
        self._add_entry(entries, name, f"{item.size} bytes each, laid out as {item.name}")
        self.add(item)

    def _add_entry(self, entries: Element, name: str, meaning: str) -> Element:
        parameter = _add(self._parameters, "Parameter", name=name, parameterTypeRef=f"{name}_Type")
        _add(parameter, "LongDescription").text = meaning
        return _add(entries, "ParameterRefEntry", parameterRef=name)


class _MetaCommands:
    def __init__(self, parent: Element) -> None:
        self._types = _add(parent, "ArgumentTypeSet")
        self._commands = _add(parent, "MetaCommandSet")
        for name, bits, _ in _HEADER[-2:]:
            _add_unsigned_type(self._types, "Argument", name, bits)

    def add(self, record: Record) -> None:
        command = _add(self._commands, "MetaCommand", name=record.name)
        _add(command, "LongDescription").text = record.summary
        arguments = _add(command, "ArgumentList")
        container = _add(command, "CommandContainer", name=f"{record.name}_Command")
        entries = _add(container, "EntryList")

        def add_argument(name: str, kind: str, meaning: str, default: object = None) -> None:
            argument = _add(arguments, "Argument", name=name, argumentTypeRef=f"{kind}_Type")
            if default is not None:
                argument.set("initialValue", str(default))
            _add(argument, "LongDescription").text = meaning
            _add(entries, "ArgumentRefEntry", argumentRef=name)

        fixed = {"VERSION": 0, "TYPE": 1, "SEC_HDR_FLG": 0, "PKT_APID": record.apid, "SEQ_FLGS": 3}
        if not record.items:
            fixed["PKT_LEN"] = record.size - 1
        for name, bits, meaning in _HEADER:
            if name in fixed:
                value = fixed[name].to_bytes((bits + 7) // 8).hex()
                _add(entries, "FixedValueEntry", name=name, binaryValue=value, sizeInBits=bits)
            else:
                add_argument(name, name, meaning)
        for field in _scalars(record):
            kind = f"{record.name}_{field.name}"
            _add_type(self._types, "Argument", kind, field)
            add_argument(field.name, kind, field.meaning, field.default)
            if field.item:
                name = field.name.removesuffix("_count")
                self._add_array_type(f"{record.name}_{name}", field.name, field.item)
                add_argument(name, f"{record.name}_{name}", field.item.summary)

    def _add_array_type(self, name: str, count: str, item: Record) -> None:
        members = _add(_add(self._types, "AggregateArgumentType", name=item.name), "MemberList")
        for field in _scalars(item):
            kind = f"{item.name}_{field.name}"
            _add_type(self._types, "Argument", kind, field)
            member = _add(members, "Member", name=field.name, typeRef=f"{kind}_Type")
            _add(member, "LongDescription").text = field.meaning
        array = _add(self._types, "ArrayArgumentType", name=f"{name}_Type", arrayTypeRef=item.name)
        dimension = _add(array, "DimensionList/Dimension")
        _add(dimension, "StartingIndex/FixedValue").text = "0"
        last = _add(dimension, "EndingIndex/DynamicValue")
        _add(last, "ArgumentInstanceRef", argumentRef=count)
        _add(last, "LinearAdjustment", slope=1, intercept=-1)


def _inherit(container: Element, root: str, record: Record) -> None:
    base = _add(container, "BaseContainer", containerRef=root)
    _add(base, "RestrictionCriteria/Comparison", parameterRef="PKT_APID", value=record.apid)


def _scalars(record: Record) -> Iterator[Field]:
    """A vector as its elements, and a sequence as the count that leads it."""
    for field in record.fields:
        if field.item:
            yield replace(field, name=f"{field.name}_count", default=None)
        elif field.count == 1:
            yield field
        else:
            for index, default in enumerate(field.default or [None] * field.count):
                yield replace(field, name=f"{field.name}_{index}", count=1, default=default)


def _add_type(types: Element, role: str, name: str, field: Field) -> Element:
    """`role` is "Parameter" or "Argument"."""
    family = "Enumerated" if field.labels else "Float" if field.is_float else "Integer"
    kind = _add(types, f"{family}{role}Type", name=f"{name}_Type")
    if field.unit:
        _add(kind, "UnitSet/Unit").text = field.unit
    if field.is_float:
        _add(kind, "FloatDataEncoding", sizeInBits=field.bits, encoding="IEEE754_1985")
    else:
        encoding = "twosComplement" if field.is_signed else "unsigned"
        _add(kind, "IntegerDataEncoding", sizeInBits=field.bits, encoding=encoding)
    if field.labels:
        labels = _add(kind, "EnumerationList")
        for index, label in enumerate(field.labels):
            _add(labels, "Enumeration", value=index, label=label)
    else:
        kind.set("sizeInBits", str(field.bits))
    if family == "Integer":
        kind.set("signed", str(field.is_signed).lower())
    if field.limits and role == "Argument":
        low, high = field.limits
        _add(kind, "ValidRangeSet/ValidRange", minInclusive=low, maxInclusive=high)
    return kind


def _add_unsigned_type(types: Element, role: str, name: str, bits: int) -> None:
    kind = _add(types, f"Integer{role}Type", name=f"{name}_Type", signed="false")
    _add(kind, "IntegerDataEncoding", sizeInBits=bits, encoding="unsigned")


def _add(parent: Element, path: str, **attributes: object) -> Element:
    """Nested new elements, as "Outer/Inner". The innermost takes the attributes."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.attrib.update({name: str(value) for name, value in attributes.items()})
    return parent
