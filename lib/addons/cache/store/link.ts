/** The program's end of the line to the keeper. See `protocol.ts`. */
import { checkPeerVersion, messageOf, ownFolder, resolveDependency, UsageError } from '../../../contracts/addons.js';
import { missingFlags } from './permissions.js';
import {
  type Answers,
  FORMAT_FOLDER,
  type Problem,
  type Put,
  patienceFor,
  type Question,
  type RelayData,
  type Reply,
} from './protocol.js';

const { MessageChannel, receiveMessageOnPort, Worker } = process.getBuiltinModule('node:worker_threads');
const { join } = process.getBuiltinModule('node:path');

export interface Programs {
  readonly relayPath: string;
  readonly keeperPath: string;
  readonly lmdbPath: string;
}

export function findPrograms(): Programs {
  const [relayPath, keeperPath] = [join(ownFolder, 'cache-relay.cjs'), join(ownFolder, 'cache-keeper.cjs')];
  if (!process.getBuiltinModule('node:fs').existsSync(relayPath)) {
    throw new UsageError(
      'lovage/cache cannot find its own files. It seems to be inside a bundle.\n' +
        'Keep it external (esbuild: --external:lovage), and install it where the bundle runs.',
    );
  }
  checkPeerVersion('lovage/cache', 'lmdb');
  try {
    return { relayPath, keeperPath, lmdbPath: resolveDependency('lmdb') };
  } catch (cause) {
    throw new UsageError('lovage/cache needs lmdb. Run: npm install lmdb', { cause });
  }
}

/** Nothing, if the cache is off or the question was refused. */
export type Answer<Asked extends Question> = Answers[Asked['kind']] | undefined;

export class Link {
  private readonly requests = new MessageChannel();
  private readonly blocking = new MessageChannel();
  private readonly bell = new Int32Array(new SharedArrayBuffer(4));
  private readonly waiting = new Map<number, (answer: never, refusal?: string) => void>();
  private lastId = 0;
  private relay: InstanceType<typeof Worker> | undefined;
  /** Why it answers nothing, if that is so. */
  offBecause: string | undefined;

  constructor(
    cacheFolder: string,
    { relayPath, keeperPath, lmdbPath }: Programs,
    private readonly tell: (problem: Problem) => void,
  ) {
    const flags = missingFlags(cacheFolder);
    if (flags.length > 0) {
      this.broke(`under Node's permission model it needs ${flags.join(' and ')}`);
      return;
    }
    const folder = join(cacheFolder, FORMAT_FOLDER);
    const [port, blockingPort] = [this.requests.port2, this.blocking.port2];
    const workerData: RelayData = { folder, keeperPath, lmdbPath, port, blockingPort, bell: this.bell };
    const env = { ...process.env, ...(process.versions.pnp ? {} : { NODE_OPTIONS: '' }) };
    this.requests.port1.on('message', (reply: Reply) => this.answer(reply.id, this.open(reply), reply.refusal)).unref();
    try {
      this.relay = new Worker(relayPath, { workerData, transferList: [port, blockingPort], env, execArgv: [] })
        .on('error', (error) => this.broke(messageOf(error)))
        .on('exit', () => {
          this.relay = undefined;
        });
      this.relay.unref();
    } catch (error) {
      this.broke(messageOf(error));
    }
  }

  put(put: Put): void {
    if (this.offBecause !== undefined) return;
    this.requests.port1.postMessage({ ...put, id: ++this.lastId }, [put.values.bytes.buffer as ArrayBuffer]);
  }

  /** Keeps the process alive until it has called back. */
  ask<Asked extends Question>(question: Asked, then: (answer: Answer<Asked>, refusal?: string) => void): void {
    if (this.offBecause !== undefined) {
      then(undefined);
      return;
    }
    const id = ++this.lastId;
    this.waiting.set(id, then);
    this.requests.port1.ref();
    this.requests.port1.postMessage({ ...question, id, blocks: false });
  }

  askNow<Asked extends Question>(question: Asked): Answer<Asked> {
    if (this.offBecause !== undefined) return undefined;
    const rung = Atomics.load(this.bell, 0);
    this.requests.port1.postMessage({ ...question, id: ++this.lastId, blocks: true });
    // The relay gives up sooner, so this limit is only for a relay that has died.
    for (let seconds = 2 * patienceFor(question); seconds > 0 && Atomics.load(this.bell, 0) === rung; seconds--) {
      Atomics.wait(this.bell, 0, rung, 1000);
    }
    // Only one question blocks at a time, and none follows one that went unanswered, so the reply is to this one.
    const reply = receiveMessageOnPort(this.blocking.port1)?.message as Reply | undefined;
    if (reply === undefined) this.broke('its helper thread does not answer');
    return (reply && this.open(reply)) as Answer<Asked>;
  }

  /** For a process that is exiting: the replies that its event loop will never deliver may tell of problems. */
  hearProblems(): void {
    const { port1 } = this.requests;
    for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1)) this.open(next.message);
  }

  /** Resolves when the relay and the keeper have ended. */
  async close(): Promise<void> {
    const { relay } = this;
    this.requests.port1.close();
    this.blocking.port1.close();
    if (relay === undefined) return;
    relay.ref();
    if (this.offBecause !== undefined) await relay.terminate();
    else await new Promise((resolve) => relay.once('exit', resolve));
  }

  private open({ answer, problems }: Omit<Reply, 'id'>): Reply['answer'] {
    for (const problem of problems) {
      if (problem.kind === 'off') this.offBecause ??= problem.why;
      this.tell(problem);
    }
    return answer;
  }

  private answer(id: number, answer: Reply['answer'], refusal?: string): void {
    const then = this.waiting.get(id);
    this.waiting.delete(id);
    if (this.waiting.size === 0) this.requests.port1.unref();
    then?.(answer as never, refusal);
  }

  private broke(why: string): void {
    this.open({ answer: undefined, problems: [{ kind: 'off', why }] });
    for (const id of this.waiting.keys()) this.answer(id, undefined);
  }
}
