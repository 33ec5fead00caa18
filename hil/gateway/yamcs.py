"""A configuration with which Yamcs 5.12 joins the gateway."""

import secrets
from pathlib import Path

from flight.records.config import Config
from ground.errors import FilePath, InputError
from ground.files import write_atomically
from hil.dictionary import to_xtce
from hil.dictionary.xtce import DATED_ROOT

_MARK = "# Written by `lookout hil gateway`, which replaces it each time.\n"
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # where to reach one that listens everywhere

_SERVER = """\
services:
  - class: org.yamcs.http.HttpServer
    args:
      # No login is set up, so whoever reaches this port commands the monitor.
      address: 127.0.0.1
      port: {http_port}
dataDir: data
instances:
  - lookout
secretKey: "{secret}"
"""

_INSTANCE = """\
services:
  - class: org.yamcs.archive.XtceTmRecorder
  - class: org.yamcs.archive.ParameterRecorder
  - class: org.yamcs.archive.AlarmRecorder
  - class: org.yamcs.archive.EventRecorder
  - class: org.yamcs.archive.CommandHistoryRecorder
  - class: org.yamcs.archive.ReplayServer
  - class: org.yamcs.ProcessorCreatorService
    args:
      name: realtime
      type: realtime
dataLinks:
  - name: gateway
    class: org.yamcs.tctm.TcpTcTmDataLink
    tmStream: tm_realtime
    tcStream: tc_realtime
    host: "{host}"
    port: {port}
    packetInputStreamClassName: org.yamcs.tctm.CcsdsPacketInputStream
    packetInputStreamArgs: {{}}
    packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
    packetPreprocessorArgs:
      # There is no secondary header, so a packet is filed under the time of its arrival.
      timestampOffset: -1
      # The APID and sequence count, which keep the packets of one millisecond apart.
      seqCountOffset: 0
mdb:
  - type: xtce
    args:
      file: mdb/lookout.xml
streamConfig:
  tm:
    - name: tm_realtime
      processor: realtime
      rootContainer: /Lookout/{root}
  tc:
    - name: tc_realtime
      processor: realtime
  cmdHist: [cmdhist_realtime]
  event: [events_realtime]
  param: [proc_param]
  parameterAlarm: [alarms_realtime]
"""

_PROCESSORS = """\
realtime:
  services:
    - class: org.yamcs.StreamTmPacketProvider
    - class: org.yamcs.StreamTcCommandReleaser
  config:
    subscribeAll: true
    alarm:
      parameterCheck: true
      parameterServer: enabled
Archive:
  services:
    - class: org.yamcs.tctm.ReplayService
ArchiveRetrieval:
  services:
    - class: org.yamcs.tctm.ReplayService
"""


def write_yamcs_config(
    folder: FilePath, address: tuple[str, int], config: Config | None = None, http_port: int = 8090
) -> None:
    """Write `etc/` and `mdb/`, for a Yamcs that is started in `folder`.

    address: the gateway's host and port
    config: sets the limits of the alarms on probability
    """
    folder, (host, port) = Path(folder), address
    if http_port == port:
        raise InputError(f"the gateway and Yamcs cannot both have port {port}")
    link = {"host": _LOOPBACK.get(host, host), "port": port, "root": DATED_ROOT}
    settings = {
        folder / "etc/yamcs.yaml": _SERVER.format(http_port=http_port, secret=secrets.token_hex()),
        folder / "etc/yamcs.lookout.yaml": _INSTANCE.format(**link),
        folder / "etc/processor.yaml": _PROCESSORS,
    }
    for path in settings:
        if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
            raise InputError("is another Yamcs configuration's: choose an empty folder", path)
    files = {path: _MARK + text for path, text in settings.items()}
    for path, text in (files | {folder / "mdb/lookout.xml": to_xtce(config)}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
