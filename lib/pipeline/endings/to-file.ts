import { UsageError } from '../../errors.js';
import { show } from '../../util/text.js';
import { toPath } from '../paths.js';
import type { Ending } from '../recipe.js';
import { Lines, takePieces, type Written } from './lines.js';
import { OutputFile } from './output-file.js';

export function toFile(target: unknown): Ending<Lines, Written> {
  const path = toPath('toFile', target);
  return {
    writes: path,
    start: (folder) => new Lines(folder as string),
    add(lines, item) {
      const line = typeof item === 'string' ? item : JSON.stringify(item);
      if (line === undefined) throw new UsageError(`toFile: ${show(item)} has no JSON form. Filter such items out.`);
      lines.add(line);
    },
    seal: (lines) => lines.seal(),
    collect() {
      const file = new OutputFile('toFile', path);
      let total = 0;
      return {
        folder: file.folder,
        take(written) {
          for (const piece of takePieces(written)) file.write(piece);
          total += written.count;
        },
        result() {
          file.commit();
          return total;
        },
        close: () => file.discard(),
      };
    },
  };
}
