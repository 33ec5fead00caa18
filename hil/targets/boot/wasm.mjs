// Runs under Node: serves the link from MicroPython's WebAssembly build, which has ulab.
// Arguments: the npm package's folder, the folder that holds `flight`, a file descriptor,
// and optionally a folder for snapshots.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [runtime, library] = process.argv.slice(2);
const descriptor = Number(process.argv[4]);
const store = process.argv[5];

const { loadMicroPython } = await import(pathToFileURL(path.join(runtime, "micropython.mjs")));
const python = await loadMicroPython({
  url: path.join(runtime, "micropython-ulab.wasm"),
  pystack: 16 * 1024,
});

function copySources(from, to) {
  python.FS.mkdirTree(to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) copySources(source, target);
    else python.FS.writeFile(target, fs.readFileSync(source));
  }
}

// Bytes cross to and from the interpreter as hexadecimal strings, which need no proxy objects.
const SHELL = `
import gc, host, ulab
from flight.link.application import Application
from flight.snapshot import Snapshots

class Stream:
    received = b""

    def readinto(self, buffer):
        count = min(len(buffer), len(self.received))
        buffer[:count], self.received = self.received[:count], self.received[count:]
        return count

    def write(self, data):
        return host.write(data.hex())

class Slot:
    """Writes to the host's disk. Slots are read only at start, from copies in memory."""

    def __init__(self, name):
        host.begin(name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        host.end()

    def write(self, data):
        host.append(bytes(data).hex())

def opener(name, mode):
    return Slot(name) if mode == "wb" else open("/store/" + name, mode)

stream = Stream()
application = Application(stream, None, Snapshots("slot-", opener) if host.has_store else None)
polls = 0

def serve(received):
    global polls
    stream.received += bytes.fromhex(received)
    for _ in range(16):
        polls += 1
        if polls % 256 == 0:
            gc.collect()
        if not application.poll():
            return False
    return True
`;

let slot, writesLeft;
const slots = {
  has_store: Boolean(store),
  begin(name) {
    const doom = path.join(store, "doom");
    writesLeft = fs.existsSync(doom) ? 14 : Infinity; // as far as the first track
    fs.rmSync(doom, { force: true });
    slot = fs.openSync(path.join(store, name), "w");
  },
  append(hex) {
    if (writesLeft-- === 0) process.kill(process.pid, "SIGKILL");
    fs.writeSync(slot, Buffer.from(hex, "hex"));
  },
  end: () => fs.closeSync(slot),
};

try {
  copySources(library, "/lib");
  if (store) copySources(store, "/store");
  python.registerJsModule("host", {
    ...slots,
    write: (hex) => fs.writeSync(descriptor, Buffer.from(hex, "hex")),
  });
  python.runPython(SHELL);
  const serve = python.globals.get("serve");
  while (serve(""));
  if (store) fs.writeFileSync(path.join(store, "ready"), "");
  const buffer = Buffer.alloc(4096);
  // The read fails or ends when the ground closes its side, however that happens.
  for (let count; (count = fs.readSync(descriptor, buffer)) > 0; ) {
    // This build collects garbage only between calls from JavaScript, so each call is short.
    for (let hex = buffer.toString("hex", 0, count); serve(hex); hex = "");
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
