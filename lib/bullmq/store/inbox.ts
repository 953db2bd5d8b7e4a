import { EventEmitter } from 'eventemitter3';
import { real } from '../../contracts/addons.js';
import { sleep } from '../../contracts/broker.js';
import type { Connection } from '../redis/connection.js';
import type { Link } from '../redis/link.js';
import { INBOX_KEEP_MS } from './scripts.js';

const BLOCK_SECONDS = 2;
const AFTER_ERROR_MS = 200;
/** The hints behind the one that ended a wait. */
const DRAIN = `local hints = redis.call('LRANGE', KEYS[1], 0, 999) redis.call('LTRIM', KEYS[1], 1000, -1) return hints`;

interface InboxEvents {
  grew(workflow: string): void;
  stop(): void;
  /** A workflow needs a coordinator. One worker hears of it. */
  due(): void;
  /** Hints may have been lost, so look at everything. */
  gap(): void;
}

/**
 * Hears the hints that scripts leave for this process. They are in a list and not on a channel, so they need no ACL
 * for channels, stay in their database, and cost nothing for a workflow in which nothing happens.
 */
export class Inbox extends EventEmitter<InboxEvents> {
  private connection: Connection | undefined;
  private isClosed = false;

  constructor(
    private readonly link: Link,
    private readonly process: string,
  ) {
    super();
  }

  open(): void {
    if (this.connection !== undefined || this.isClosed) return;
    this.connection = this.link.openBlocking(BLOCK_SECONDS * 1000);
    this.connection.redis.defineCommand('lovageDrain', { lua: DRAIN, numberOfKeys: 1 });
    void this.listen(this.connection);
  }

  close(): void {
    this.isClosed = true;
  }

  private async listen(connection: Connection): Promise<void> {
    let hasGap = false;
    let lookAgainAt = Infinity;
    while (!this.isClosed) {
      if (!connection.isOpen) await new Promise((resolve) => connection.redis.once('ready', resolve));
      const since = real.now();
      if (hasGap || since >= lookAgainAt) {
        // Redis may not know that the last connection is dead, and gives it hints until its wait is over.
        lookAgainAt = hasGap ? since + BLOCK_SECONDS * 1000 : Infinity;
        this.emit('gap');
      }
      try {
        await this.receive(connection);
        // A process that was stalled for long finds that its hints have expired.
        hasGap = real.now() - since > INBOX_KEEP_MS / 2;
      } catch {
        hasGap = true;
        if (connection.isOpen) await sleep(AFTER_ERROR_MS, false);
      }
    }
  }

  private async receive({ redis }: Connection): Promise<void> {
    const { prefix } = this.link.target;
    const inbox = `${prefix}:inbox:${this.process}`;
    // The bell comes first, or a busy inbox would drown it.
    const keys = this.listenerCount('due') > 0 ? [`${prefix}:bell`, inbox] : [inbox];
    const [first, rest] = await Promise.all([
      redis.blpop(keys, BLOCK_SECONDS),
      (redis as unknown as { lovageDrain(key: string): Promise<string[]> }).lovageDrain(inbox),
    ]);
    for (const hint of new Set(first ? [first[1], ...rest] : rest)) {
      if (hint === '') this.emit('due');
      else if (hint === '!') this.emit('stop');
      else this.emit('grew', hint);
    }
  }
}
