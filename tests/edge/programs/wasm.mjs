// Run programs on 32-bit MicroPython. Arguments: its npm package, a folder that becomes the root of
// its file system, and the programs. This port collects garbage only between two programs.
import { readFileSync, readdirSync } from "node:fs";
import { pathToFileURL } from "node:url";

const [interpreter, root, ...programs] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(`${interpreter}/micropython.mjs`));
const python = await loadMicroPython({ heapsize: 16 << 20 });

function copy(place) {
  for (const entry of readdirSync(root + place, { withFileTypes: true })) {
    const path = `${place}/${entry.name}`;
    if (entry.isDirectory()) {
      python.FS.mkdir(path);
      copy(path);
    } else {
      python.FS.writeFile(path, readFileSync(root + path));
    }
  }
}

copy("");
for (const program of programs) python.runPython(program);
