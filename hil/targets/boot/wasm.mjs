// Runs under Node: serves the link from MicroPython's WebAssembly build, which has ulab.
// Arguments: the npm package's folder, the folder that holds `flight`, and a file descriptor.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [runtime, library] = process.argv.slice(2);
const descriptor = Number(process.argv[4]);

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

class Stream:
    received = b""

    def readinto(self, buffer):
        count = min(len(buffer), len(self.received))
        buffer[:count], self.received = self.received[:count], self.received[count:]
        return count

    def write(self, data):
        return host.write(data.hex())

stream = Stream()
application = Application(stream)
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

try {
  copySources(library, "/lib");
  python.registerJsModule("host", {
    write: (hex) => fs.writeSync(descriptor, Buffer.from(hex, "hex")),
  });
  python.runPython(SHELL);
  const serve = python.globals.get("serve");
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
