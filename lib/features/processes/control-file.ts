/**
 * The few numbers that a parent and its child must be able to read while the other is blocked, which a pipe cannot
 * offer: who has each job, and what the child is doing. They are the cells of one small file, each with one writer.
 */
import { UsageError } from '../../shared/errors.js';
import { wordOf } from '../../shared/protocol/claims.js';
import { CLAIM_WORDS } from '../../shared/protocol/messages.js';
import { newId } from '../../shared/util/new-id.js';
import { IS_WINDOWS } from '../../shared/util/platform.js';
import { messageOf } from '../../shared/util/text.js';

const fs = process.getBuiltinModule('node:fs');
const { O_CREAT, O_EXCL, O_RDWR } = fs.constants;
/** libuv's `UV_FS_O_TEMPORARY`, which Node 20 does not name. Windows deletes such a file when it is closed. */
const O_TEMPORARY = 0x40;

export const CELL_BYTES = Float64Array.BYTES_PER_ELEMENT;

export const Cell = {
  /** The ticket of the task whose code the child runs. */
  CurrentTicket: 0,
  /** Two cells, with the child's waiting times as `hold-ups.ts` keeps them. */
  HeldUp: 1,
  /** The child's resident bytes, if it has ended itself for passing `maxMemory`. */
  FatalMemory: 3,
  /** 1 while the parent is in the middle of `withdraw`. */
  Withdrawing: 4,
  /** 1 once the child has sent its `Exiting` report, for a parent that cannot read the pipe as the program exits. */
  Exiting: 5,
  /** A table, by `wordOf(ticket)`, of the tickets that the parent has sent and not withdrawn. */
  Offered: 6,
  /** A table, by `wordOf(ticket)`, of the tickets that the child has asked to start. */
  Claimed: 6 + CLAIM_WORDS,
} as const;

export class ControlFile {
  private readonly cell = new Float64Array(1);
  private isClosed = false;

  /** `path` is given only while the file has a name. */
  constructor(
    readonly descriptor: number,
    readonly path?: string,
  ) {}

  /** Nothing is left behind however the two processes end: the file is unlinked at once, or Windows deletes it. */
  static create(): ControlFile {
    const temporary = process.getBuiltinModule('node:os').tmpdir();
    let cause: unknown;
    // /dev/shm is in memory, and is writable even in a container whose file system is read-only.
    for (const folder of process.platform === 'linux' ? ['/dev/shm', temporary] : [temporary]) {
      const path = process.getBuiltinModule('node:path').join(folder, `lovage-${newId()}`);
      let file: ControlFile | undefined;
      try {
        file = IS_WINDOWS
          ? new ControlFile(fs.openSync(path, O_RDWR | O_CREAT | O_EXCL | O_TEMPORARY), path)
          : new ControlFile(fs.openSync(path, 'wx+', 0o600));
        if (file.path === undefined) fs.unlinkSync(path);
        // Writing every cell now means that a full disk cannot fail a later write.
        fs.writeFileSync(file.descriptor, new Float64Array(Cell.Claimed + CLAIM_WORDS));
        return file;
      } catch (error) {
        file?.close();
        cause = error;
      }
    }
    throw new UsageError(
      `Lovage cannot start a process, because it cannot write a temporary file in ${temporary} (${messageOf(cause)}).\n` +
        `Set ${IS_WINDOWS ? 'TEMP' : 'TMPDIR'} to a folder that the program can write to, and check its limit of open files.`,
      { cause },
    );
  }

  /** For the parent: lets the child start these jobs. Their words are consecutive. */
  offer(firstTicket: number, count: number): void {
    const tickets = new Float64Array(count).map((_, i) => firstTicket + i);
    this.writeAll(Cell.Offered + wordOf(firstTicket), tickets);
  }

  /**
   * For the parent: takes a job back, unless the child has claimed it. It never waits for the child.
   * This and `claim` each write their intent before they read the other's, so at least one of them sees the other.
   */
  withdraw(ticket: number): boolean {
    const word = wordOf(ticket);
    if (this.read(Cell.Offered + word) !== ticket) return false;
    this.write(Cell.Withdrawing, 1);
    const isFree = this.read(Cell.Claimed + word) !== ticket;
    if (isFree) this.write(Cell.Offered + word, 0);
    this.write(Cell.Withdrawing, 0);
    return isFree;
  }

  /** For the child: true if the job is now its own, and false if the parent has withdrawn it. */
  claim(ticket: number): boolean {
    const word = wordOf(ticket);
    // A withdrawn job's word may belong to a later job by now, whose claim must not be overwritten.
    if (this.read(Cell.Offered + word) !== ticket) return false;
    this.write(Cell.Claimed + word, ticket);
    // A withdrawal that is under way may have missed the claim, so its outcome decides. It takes microseconds.
    while (this.read(Cell.Withdrawing) !== 0);
    return this.read(Cell.Offered + word) === ticket;
  }

  read(index: number): number {
    if (this.isClosed) return 0;
    fs.readSync(this.descriptor, this.cell, 0, CELL_BYTES, index * CELL_BYTES);
    return this.cell[0];
  }

  /** For a cell that the other process may be writing, where a single read could get half of each value. */
  readSteady(index: number): number {
    for (;;) {
      const value = this.read(index);
      if (value === this.read(index)) return value;
    }
  }

  write(index: number, value: number): void {
    this.cell[0] = value;
    this.writeAll(index, this.cell);
  }

  writeAll(index: number, values: Float64Array): void {
    if (!this.isClosed) fs.writeSync(this.descriptor, values, 0, values.byteLength, index * CELL_BYTES);
  }

  /** Afterwards, every cell reads as 0 and writes do nothing, since the descriptor may be another file's. */
  close(): void {
    this.isClosed = true;
    fs.closeSync(this.descriptor);
  }
}
