import { show, UsageError } from '../../../contracts/addons.js';
import { toPath } from '../paths.js';
import type { Ending } from '../recipe.js';
import { Lines, linesCollector, type Written } from './lines.js';
import { OutputFile } from './output-file.js';

export function toFile(target: unknown): Ending<Lines, Written> {
  const path = toPath('toFile', target);
  return {
    writes: path,
    start: (folder) => new Lines(folder),
    add(lines, item) {
      const line = typeof item === 'string' ? item : JSON.stringify(item);
      if (line === undefined) throw new UsageError(`toFile: ${show(item)} has no JSON form. Filter such items out.`);
      lines.add(line);
    },
    seal: (lines) => lines.seal(),
    collect: () => linesCollector(new OutputFile('toFile', path)),
  };
}
