// Runs a Python generator on MicroPython's WebAssembly build, one item for each call from here,
// because that build collects garbage only between such calls.
// Arguments: the npm package's folder, a folder that becomes /lib, and Python that defines `job`.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [runtime, library, program] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(runtime, "micropython.mjs")));
const python = await loadMicroPython({
  url: path.join(runtime, "micropython-ulab.wasm"),
  pystack: 16 * 1024,
});
for (const name of fs.readdirSync(library, { recursive: true })) {
  const source = path.join(library, name);
  if (fs.statSync(source).isDirectory()) continue;
  python.FS.mkdirTree(path.dirname(`/lib/${name}`));
  python.FS.writeFile(`/lib/${name}`, fs.readFileSync(source));
}
python.runPython(`${program}\ndef advance():\n    for _ in job:\n        return True\n    return False`);
for (const advance = python.globals.get("advance"); advance(); );
