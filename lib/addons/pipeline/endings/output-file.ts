import { blockFor, IS_WINDOWS, show, UsageError } from '../../../contracts/addons.js';
import { draftFolderOf } from '../paths.js';

const fs = process.getBuiltinModule('node:fs');
const { basename, dirname, join, resolve } = process.getBuiltinModule('node:path');

/** Each part that is still running can get in the way of deleting the folder once. */
const MOST_DELETIONS = 100;
/** Windows does not replace a file that is open. A virus scanner lets go of it soon, and a spreadsheet does not. */
const IN_USE = /^(EPERM|EBUSY|EACCES)$/;
const MOST_RENAMES = 10;
const RENAME_WAIT_MS = 100;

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

/** A link stays, and the file that it points to is written, whether or not that exists. */
function realPathOf(where: string, path: string): string {
  if (!fs.existsSync(dirname(path)))
    throw new UsageError(`${where}: there is no folder ${show(dirname(path))}. Create it first.`);
  const parent = fs.realpathSync.native(dirname(path));
  const isLink = fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? realPathOf(where, resolve(parent, fs.readlinkSync(path))) : join(parent, basename(path));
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
    if (old?.isFile() === false || path.startsWith('/dev/std') || /[/\\]$/.test(path))
      throw new UsageError(
        `${where}: ${show(path)} is not a regular file. To print the items, loop over the pipeline with for await.`,
      );
    this.path = realPathOf(where, path);
    this.folder = draftFolderOf(this.path);
    this.draft = join(this.folder, 'draft');
    const isPrivate = old !== undefined && (old.mode & fs.constants.S_IROTH) === 0;
    fs.mkdirSync(this.folder, { mode: isPrivate ? 0o700 : 0o777 });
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
    for (let tries = 1; ; tries++) {
      try {
        fs.renameSync(this.draft, this.path);
        return;
      } catch (cause) {
        const isInUse = IS_WINDOWS && IN_USE.test(String((cause as { code?: unknown }).code));
        if (!isInUse) throw cause;
        if (tries === MOST_RENAMES) throw this.keepDraft(cause);
        blockFor(RENAME_WAIT_MS);
      }
    }
  }

  private keepDraft(cause: unknown): UsageError {
    const kept = join(dirname(this.path), `${Date.now()}-${basename(this.path)}`);
    fs.renameSync(this.draft, kept);
    return new UsageError(
      `${this.path} cannot be replaced, because another program has it open or it is read-only.\n` +
        `The new content is in ${kept}. Close that program, and rename the file.`,
      { cause },
    );
  }

  /** Deletes the folder, with the draft unless that was committed. */
  discard(): void {
    this.stopListening();
    this.closeDraft();
    for (let tries = 0; tries < MOST_DELETIONS; tries++) {
      try {
        fs.rmSync(this.folder, { recursive: true, force: true });
        return;
      } catch {
        // A revoked part has made its file meanwhile. No error is thrown, since it would hide why the call has ended.
      }
    }
  }

  private closeDraft(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
