// How the plain loop and the bare Workers read: in large synchronous blocks of whole lines, which must be short.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

const LINE_END = 10;

/** The text of one of `parts` shares of a file, a block at a time. Each block ends with a line end. */
export function* blocksOf(path, part, parts) {
  const file = openSync(path);
  const { size } = fstatSync(file);
  const bytes = Buffer.allocUnsafe(2 ** 18);
  const cut = (index) => {
    if (index === 0 || index === parts) return (size * index) / parts;
    const near = Math.floor((size * index) / parts);
    readSync(file, bytes, 0, bytes.length, near);
    return near + bytes.indexOf(LINE_END) + 1;
  };
  for (let position = cut(part), end = cut(part + 1); position < end; ) {
    const read = readSync(file, bytes, 0, Math.min(bytes.length, end - position), position);
    const length = bytes.lastIndexOf(LINE_END, read - 1) + 1;
    position += length;
    yield bytes.toString('utf8', 0, length);
  }
  closeSync(file);
}

export function linesOf(block) {
  const lines = block.split('\n');
  lines.pop();
  return lines;
}
