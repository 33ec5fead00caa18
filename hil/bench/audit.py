"""Shows from the recorded traffic that nothing damaged was acted on."""

from collections import Counter
from dataclasses import dataclass, field

from flight.link import packets
from flight.link.messages import TELEMETRY, Ack
from flight.records.message import Message
from flight.records.outputs import Alert
from hil.bench.checks import Check
from hil.bench.recording import Recording, deframed


@dataclass
class Audit:
    """damaged: frames, by tap. breaches: what should never be. alerts: all that the target sent."""

    damaged: Counter[str] = field(default_factory=Counter)
    breaches: list[str] = field(default_factory=list)
    alerts: list[Message] = field(default_factory=list)
    answers: int = 0

    def check(self) -> Check:
        up, down = self.damaged["target-got"], self.damaged["ground-got"]
        detail = (
            f"{up:,} damaged frames went up and {down:,} down; each of {self.answers:,} answers "
            "was to a command that had arrived byte for byte"
        )
        if self.breaches:
            detail = f"{len(self.breaches):,} breaches; the first: {self.breaches[0]}"
        return Check("no corrupt packet is acted on", not self.breaches, detail)


def audit(recording: Recording) -> Audit:
    """What arrived is compared with what was sent, so the proof does not rest on the CRC."""
    result = Audit()
    sent: dict[tuple[int, int], bytes] = {}  # the latest command or telemetry with each address
    arrived: set[tuple[int, int]] = set()
    downlinked: set[bytes] = set()
    for seconds, tap, packet in deframed(recording.entries):
        address = packets.address(packet)
        if not packet:
            result.damaged[tap] += 1
        elif tap == "ground-sent":
            if sent.get(address) != packet:
                arrived.discard(address)  # the sequence count has wrapped
            sent[address] = packet
        elif tap == "target-got" and sent.get(address) == packet:
            arrived.add(address)
        elif tap == "target-sent":
            downlinked.add(packet)
            _note_telemetry(result, packet, arrived, seconds)
        elif tap == "target-got" or packet not in downlinked:
            result.breaches.append(f"at {seconds:.3f} s a damaged packet passed its CRC")
    return result


def _note_telemetry(
    result: Audit, packet: bytes, arrived: set[tuple[int, int]], seconds: float
) -> None:
    try:
        message = packets.decode(packet, TELEMETRY)
    except ValueError:
        return  # an echo, or else the link has said so already
    if isinstance(message, Alert):
        result.alerts.append(message)
    elif isinstance(message, Ack) and message.result in ("done", "refused") and arrived:
        result.answers += 1
        if (message.apid, message.count) not in arrived:
            what = f"command {message.count} of APID {message.apid:#05x}"
            result.breaches.append(f"at {seconds:.3f} s {what} was executed, but came damaged")
