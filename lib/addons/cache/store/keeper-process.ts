/** Starts a keeper from the relay, and finds out how it ended. */
import { type ChildProcess, spawn } from 'node:child_process';
import type { Ending, KeeperMessage, RelayData, Report, Request } from './protocol.js';

const FAULT_SIGNALS: readonly string[] = ['SIGSEGV', 'SIGBUS', 'SIGABRT', 'SIGILL', 'SIGFPE'];
/**
 * Windows has no signals. These exit codes are an access violation, a page that cannot be read in, an illegal
 * instruction, a division by zero, a stack overflow, a corrupt heap, and `abort()`. Other NTSTATUS codes include Ctrl-C
 * and a missing DLL.
 */
const FAULT_CODES: readonly number[] = [
  0xc0000005, 0xc0000006, 0xc000001d, 0xc0000094, 0xc00000fd, 0xc0000374, 0xc0000409,
];

export type KeeperPaths = Pick<RelayData, 'folder' | 'keeperPath' | 'lmdbPath'>;

function keeperEnvironment(): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  // The program's preloads are not for the keeper, but Yarn's is how lmdb is found.
  if (!process.versions.pnp) env.NODE_OPTIONS = '';
  // `node --watch` sets this. It has the child send its parent the name of each module that it loads.
  delete env.WATCH_REPORT_DEPENDENCIES;
  return env;
}

function unannouncedEnding(code: number | null, signal: string | null): Ending {
  const isFault = signal === null ? FAULT_CODES.includes(code ?? 0) : FAULT_SIGNALS.includes(signal);
  const how = signal ?? `code ${code}`;
  return isFault
    ? { cause: 'crash', why: `lmdb crashed with ${how}` }
    : { cause: 'kill', why: `its child process ended with ${how}` };
}

export class KeeperProcess {
  private child: ChildProcess | undefined;
  /** Resolves once the process is gone, and with it its hold on the database's files. */
  readonly ended: Promise<Ending>;

  constructor({ folder, keeperPath, lmdbPath }: KeeperPaths, hear: (report: Report) => void) {
    this.ended = new Promise<Ending>((resolve, reject) => {
      let announced: Ending | undefined;
      this.child = spawn(process.execPath, ['--max-semi-space-size=4', keeperPath, folder, lmdbPath], {
        env: keeperEnvironment(),
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        serialization: 'advanced',
        windowsHide: true,
      })
        .on('error', reject)
        .on('message', (message: unknown) => {
          const report = (message as Partial<KeeperMessage> | null | undefined)?.lovageReport;
          if (report === undefined) return;
          if ('cause' in report) announced ??= report;
          else hear(report);
        })
        .on('close', (code, signal) => resolve(announced ?? unannouncedEnding(code, signal)));
    }).catch((error: Error): Ending => ({ cause: 'error', why: error.message }));
  }

  /** A failure to send means that the keeper has ended, which `ended` tells of. */
  send(request: Request): void {
    if (this.child?.connected) this.child.send(request, () => {});
  }

  /** The keeper writes what it has been given, and ends. */
  release(): void {
    if (this.child?.connected) this.child.disconnect();
  }

  kill(): void {
    this.child?.kill('SIGKILL');
  }
}
