import { UsageError } from '../../errors.js';
import { newId } from '../../util/new-id.js';
import { show } from '../../util/text.js';

const fs = process.getBuiltinModule('node:fs');
const { basename, dirname, join, resolve } = process.getBuiltinModule('node:path');

const cleanUps = new Set<() => void>();

function cleanUpAll(): void {
  for (const cleanUp of cleanUps) cleanUp();
}

/** One listener serves all drafts, since Node warns of more than ten. */
function onExit(cleanUp: () => void): () => void {
  if (cleanUps.size === 0) process.on('exit', cleanUpAll);
  cleanUps.add(cleanUp);
  return () => {
    if (cleanUps.delete(cleanUp) && cleanUps.size === 0) process.off('exit', cleanUpAll);
  };
}

/** A file that is replaced whole or not at all. It is written in a hidden folder beside it, then moved. */
export class OutputFile {
  /** Parts may keep files in it. */
  readonly folder: string;
  private readonly path: string;
  private readonly draft: string;
  private readonly stopListening: () => void;
  private descriptor: number | undefined;

  constructor(where: string, path: string) {
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old?.isFile() === false || path.startsWith('/dev/std'))
      throw new UsageError(
        `${where}: ${show(path)} is not a regular file. To print the items, loop over the pipeline with for await.`,
      );
    // A link stays, and the file that it points to is replaced.
    this.path = old ? fs.realpathSync(path) : path;
    const parent = dirname(this.path);
    if (!fs.existsSync(parent)) throw new UsageError(`${where}: there is no folder ${show(parent)}. Create it first.`);
    this.folder = resolve(parent, `.${basename(this.path).slice(0, 50)}.${newId()}.tmp`);
    this.draft = join(this.folder, 'draft');
    fs.mkdirSync(this.folder);
    this.descriptor = fs.openSync(this.draft, 'wx');
    // A program may end as soon as it has revoked the pipeline, before this thread has heard of that.
    this.stopListening = onExit(() => this.discard());
    if (old) fs.fchmodSync(this.descriptor, old.mode);
  }

  write(data: string | Uint8Array): void {
    fs.writeFileSync(this.descriptor as number, data);
  }

  commit(): void {
    this.closeDraft();
    fs.renameSync(this.draft, this.path);
  }

  /** Deletes the folder, with the draft unless that was committed. */
  discard(): void {
    this.stopListening();
    this.closeDraft();
    try {
      fs.rmSync(this.folder, { recursive: true, force: true });
    } catch {
      // A revoked part has made its file meanwhile. Failing here would hide why the call has ended.
    }
  }

  private closeDraft(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
