"""The records that exist only on the link, and the list of every packet in each direction."""

from flight.records.config import Config, FullConfig
from flight.records.inputs import AssetState, Frame, GroundWarning, NamedStars, PriorOrbit
from flight.records.message import Message
from flight.records.outputs import (
    Advice,
    Alert,
    Calibration,
    CalibrationStep,
    Clearance,
    Conjunction,
    Pointing,
    Refusal,
    StateChange,
    Status,
    TrackEvent,
    TrackReport,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.monitor import Monitor

VERSION = 2  # of the whole dictionary. A new one adds packets, and changes none
MODES = ("free-running", "lock-step")
RESULTS = (
    "done",
    "refused",
    "corrupt",
    "bad-length",
    "bad-header",
    "unknown-apid",
    "bad-value",
    "wrong-version",
    "wrong-mode",
    "not-configured",
    "no-memory",
    "single-precision",
)


class Hello(Message):
    """Command: open a conversation, and zero the link's counters. The reply is a LinkStatus.

    version: of the sender's dictionary, in which it is then served; an unknown one changes nothing
    mode: in "lock-step" the monitor steps and packets are sent only as commands ask
    """

    APID = 0x002
    FIELDS = (("version", "H", VERSION), ("mode", MODES))


class Run(Message):
    """Command, in lock step: step until there is a packet to send, and reply with that one.

    max_steps: the most steps to take; it stops sooner when the monitor is idle
    """

    APID = 0x003
    FIELDS = (("max_steps", "H"),)


class Report(Message):
    """Command: queue a Status, every TrackReport, every Conjunction, and last a LinkStatus.

    From version 2 each Status and TrackReport is followed by its additions, and every Clearance,
    Advice and Pointing, and the Calibration, come before the LinkStatus.

    spare: zero; a space packet cannot be empty
    """

    APID = 0x004
    FIELDS = (("spare", "B", 0),)


class ClearAsset(Message):
    """Command: stop protecting an asset.

    asset: its number; 0 drops the platform's own plan
    """

    APID = 0x012
    FIELDS = (("asset", "B"),)


class Tick(Message):
    """Command: time has passed with no frame.

    time_ns: the time now
    """

    APID = 0x013
    FIELDS = (("time_ns", "q"),)


class Flush(Message):
    """Command: the data has ended; use every detection held and judge every track afresh.

    spare: zero
    """

    APID = 0x014
    FIELDS = Report.FIELDS


class Restart(Message):
    """Command: forget every track, alert and asset, and keep the configuration.

    spare: zero
    """

    APID = 0x005
    FIELDS = Report.FIELDS


class Housekeep(Message):
    """Command: reply with Housekeeping.

    spare: zero
    """

    APID = 0x006
    FIELDS = Report.FIELDS


class AcknowledgeAlert(Message):
    """Command: the ground has this Alert, so it need not be sent again.

    track, asset, time_ns: those of the Alert; later word on it is still sent
    """

    APID = 0x007
    FIELDS = (("track", "I"), ("asset", "B"), ("time_ns", "q"))


class Housekeeping(Message):
    """The application's health. The fields after these six are Status's.

    worst_step_us: the longest step since the start
    free_heap: bytes, garbage not counted as free; zero on CPython
    unacknowledged: alerts that are still being sent
    events_dropped: events given up because the link took nothing, or the outbox was full
    snapshots: the sequence number of the latest snapshot
    snapshot_errors: snapshots that could not be written
    """

    APID = 0x132
    PACKED = 21
    FIELDS = (
        ("worst_step_us", "I"),
        ("free_heap", "I"),
        ("unacknowledged", "B"),
        ("events_dropped", "I"),
        ("snapshots", "I"),
        ("snapshot_errors", "I"),
    ) + Status.FIELDS


class StatusAdditions(Message):
    """The rest of the Status, or the unasked Housekeeping, that was sent just before."""

    APID = 0x125
    FIELDS = Status.FIELDS[:1] + Status.FIELDS[Status.PACKED :]


class TrackAdditions(Message):
    """The rest of the TrackReport that was sent just before."""

    APID = 0x126
    FIELDS = TrackReport.FIELDS[:1] + TrackReport.FIELDS[TrackReport.PACKED :]


class Ack(Message):
    """The end of the answer to a command, or word of a frame that could not be read.

    apid, count: the command's APID and sequence count; zero after a corrupt frame
    result: "refused" is the monitor's refusal of an input, and a Refusal event says why
    steps: steps taken for a Run
    busy: 1 while the monitor has work to do
    reply_apid, reply_count: those of the reply sent just before this; zero if there is none
    """

    APID = 0x130
    FIELDS = (
        ("apid", "H"),
        ("count", "H"),
        ("result", RESULTS),
        ("steps", "H"),
        ("busy", "B"),
        ("reply_apid", "H"),
        ("reply_count", "H"),
    )


class LinkStatus(Message):
    """The application's version, and its counters since the last Hello.

    version: of the dictionary that it speaks: 1 until a Hello; after "wrong-version", its newest
    corrupt: frames that failed their CRC or overflowed the buffer
    rejected: intact packets that were not executed
    repeated: commands that came again, and were answered again without being executed
    configured, restored: 1 where it had a monitor at the Hello; where that came from a snapshot
    time_ns: that monitor's time
    """

    APID = 0x131
    FIELDS = (
        ("version", "H", VERSION),
        ("corrupt", "I", 0),
        ("rejected", "I", 0),
        ("repeated", "I", 0),
        ("configured", "B", 0),
        ("restored", "B", 0),
        ("time_ns", "q", 0),
    )


COMMANDS = (
    Frame,
    Run,
    AssetState,
    Tick,
    Report,
    Flush,
    ClearAsset,
    PriorOrbit,
    Config,
    Hello,
    AcknowledgeAlert,
    Housekeep,
    Restart,
    NamedStars,
    FullConfig,
    GroundWarning,
)
LASTING = (AssetState, ClearAsset, PriorOrbit, GroundWarning, Flush)  # they call for a snapshot
EVENTS = (Alert, TrackEvent, StateChange, Refusal, CalibrationStep)
TELEMETRY = (
    Ack,
    LinkStatus,
    Housekeeping,
    Status,
    TrackReport,
    Conjunction,
    StatusAdditions,
    TrackAdditions,
    Clearance,
    Calibration,
    Pointing,
    Advice,
) + EVENTS


def additions(kind: "type[Message]", record: Message) -> Message:
    """What the record's own packet lacks, as StatusAdditions or TrackAdditions."""
    return kind(**{field[0]: getattr(record, field[0]) for field in kind.FIELDS})


def apply(command: Message, monitor: "Monitor") -> bool:
    """Make the call that one of the monitor's inputs, a ClearAsset, a Tick or a Flush stands for.

    Returns False if the monitor refused.
    """
    if isinstance(command, Frame):
        return monitor.submit(command)
    if isinstance(command, NamedStars):
        return monitor.submit_stars(command)
    if isinstance(command, AssetState):
        return monitor.set_asset_state(command)
    if isinstance(command, (PriorOrbit, GroundWarning)):
        return monitor.watch(command)
    if isinstance(command, ClearAsset):
        monitor.clear_asset(command.asset)
    elif isinstance(command, Tick):
        monitor.tick(command.time_ns)
    else:
        monitor.flush()
    return True
