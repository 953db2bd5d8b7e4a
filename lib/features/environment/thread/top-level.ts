/** Notices when the program's own script does its work again as a thread imports it. */

import { running } from '../../../shared/util/task-context.js';
import { stackOf } from '../../loading/call-site.js';
import { toUrl } from '../../loading/module-path.js';
import { withoutQuery } from '../../loading/registry.js';
import { warnInProgram } from './output.js';

const { findSourceMap } = process.getBuiltinModule('node:module');
const { fileURLToPath } = process.getBuiltinModule('node:url');

const CURES =
  'Put the program in app.main(async () => { ... }), which threads skip. ' +
  "For a value that tasks need too, use app.constant('name', () => ...), which runs once.";

let finder: { readonly importing: string | undefined } | undefined;
let script: string | undefined;
let hasWarned = false;

export function watchTopLevel(own: typeof finder): void {
  finder = own;
}

/** `url` is the file that the program was started with. */
export function setScript(url: string | undefined): void {
  script = url;
}

export function notePrinting(): void {
  if (hasWarned || finder?.importing === undefined || running.getStore() !== undefined) return;
  const line = lineInScript();
  if (line !== undefined)
    warn(
      'LOVAGE_TOP_LEVEL',
      `${line} printed again, because each thread runs the top level of that file to find its tasks.`,
    );
}

/** For a read from outside any task. */
export function noteReadingStdin(): void {
  if (hasWarned) return;
  const where = lineInScript() ?? 'A module';
  warn('LOVAGE_STDIN', `${where} read process.stdin as a thread imported it, and in a thread stdin is empty.`);
}

function warn(code: string, problem: string): void {
  hasWarned = true;
  warnInProgram(code, `${problem}\n${CURES}`);
}

/** The innermost place on the stack that is in the script, as `path:line`. */
function lineInScript(): string | undefined {
  for (const frame of stackOf(lineInScript)) {
    const file = frame.getFileName() ?? '';
    if (file === '' || file.startsWith('node:') || withoutQuery(toUrl(file)) !== script) continue;
    const line = frame.getLineNumber() ?? 1;
    const mapped = findSourceMap(file)?.findEntry(line - 1, (frame.getColumnNumber() ?? 1) - 1);
    const { originalSource = script, originalLine = line - 1 } = (mapped ?? {}) as {
      originalSource?: string;
      originalLine?: number;
    };
    return `${originalSource.startsWith('file:') ? fileURLToPath(originalSource) : originalSource}:${originalLine + 1}`;
  }
  return undefined;
}
