import type { Feed, Member } from '../lib/canvas/plan.js';
import { packLeniently, toError } from '../lib/codec/pack.js';
import { types } from '../lib/util/builtins.js';
import type { CallClient } from './call-client.js';

/** Lets the main thread read a lazy source that lives in this one. It asks for a count of members, or 0 to close. */
export function serveFeed(client: CallClient, feed: Feed): number {
  /** An item that was slow in coming, and did not hold back those before it. */
  let pending: ReturnType<Feed['next']>;

  async function read(count: number, members: Member[]): Promise<boolean> {
    while (members.length < count) {
      const next = pending ?? feed.next();
      pending = undefined;
      if (types.isPromise(next) && members.length > 0) {
        pending = next;
        next.catch(() => {});
        return false;
      }
      const member = types.isPromise(next) ? await next : next;
      if (member === undefined) return true;
      members.push(member as Member);
    }
    return count === 0;
  }

  const listener = client.addListener(async (count: number) => {
    const members: Member[] = [];
    const ending = await read(count, members).catch(toError);
    const send = (plans: Member[], ended: boolean | Error): void => {
      const portable = plans.map((member) => client.export(member));
      if (ended !== false) {
        client.removeListener(listener);
        feed.close();
      }
      const error = client.wire(packLeniently(typeof ended === 'boolean' ? undefined : ended));
      client.request('members', listener, portable, ended !== false, error);
    };
    try {
      send(members, ending);
    } catch (error) {
      send([], toError(error));
    }
  });
  return listener;
}
