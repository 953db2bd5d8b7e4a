import type { CallSite } from '../../features/loading/call-site.js';
import { bundledIdOf } from '../../features/loading/hosted.js';
import { runOf } from '../../features/loading/reloads.js';
import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, is, type Rules, rule } from '../../shared/options/check.js';
import type { Carrier, Carriers } from '../../shared/runtime/carriers.js';

/**
 * Options of `app.carry()`.
 * @example app.carry(requests, { encode: ({ id }) => id, decode: (id) => ({ id, log: logger.child({ id }) }) })
 */
export interface CarryOptions<Store = unknown, Data = Store> {
  /**
   * Identifies the store between threads and machines. You need it only for several stores, where the submitter and the
   * workers declare them in differently named files. Default: made from the name of the file that calls `carry`.
   */
  name?: string | undefined;
  /** Turns the store into data at each call. Use it for a store that holds a logger or a socket. Default: the store. */
  encode?: ((store: Store) => Data) | undefined;
  /** Makes the store of each attempt from a copy of that data. Default: the copy itself. */
  decode?: ((data: Data) => Store) | undefined;
}

/** The part of `AsyncLocalStorage` that is needed. */
export interface Storage<Store> {
  getStore(): Store | undefined;
  run(store: Store, call: () => unknown): unknown;
}

export type StoreOf<Carried extends Storage<unknown>> = Exclude<ReturnType<Carried['getStore']>, undefined>;

const aStorage = rule('an AsyncLocalStorage', (value) => {
  const storage = value as Partial<Storage<unknown>> | undefined;
  return typeof storage?.getStore === 'function' && typeof storage.run === 'function';
});
const rules: Rules<CarryOptions> = { name: is.name, encode: is.function, decode: is.function };
const storages = new WeakMap<Carrier, Storage<unknown>>();
const identity = (value: unknown): unknown => value;

export function carry(
  app: object,
  carriers: Carriers,
  storage: Storage<unknown>,
  options: CarryOptions | undefined,
  site: CallSite,
): void {
  checkValue('app.carry', 'the first argument', storage, aStorage);
  checkOptions('app.carry', options, rules);
  const { name, encode = identity, decode = identity } = options ?? {};
  const { all } = carriers;
  const run = runOf(site, app, `store ${name}`);
  if (all.some((carrier) => storages.get(carrier) === storage)) return;
  const key = name ?? defaultKey(all, site);
  if (all.some((carrier) => carrier.key === key))
    throw new UsageError(
      `app.carry: this app carries a store named ${JSON.stringify(key)} already. Give each its own name.`,
    );
  const carrier: Carrier = {
    key,
    kind: name === undefined ? 'unnamed' : 'named',
    capture(): unknown {
      const store = storage.getStore();
      return store === undefined ? undefined : encode(store);
    },
    within: (data, call) => storage.run(decode(data), call),
  };
  storages.set(carrier, storage);
  all.push(carrier);
  // An app that was replaced keeps its stores, for the requests that are still using it.
  run?.whenReplaced((successor) => successor === app && all.splice(all.indexOf(carrier), 1));
}

/**
 * Threads import modules in another order than the program, so stores are counted file by file. The folder and the
 * extension are left out, since they differ between machines.
 */
function defaultKey(all: readonly Carrier[], { calls }: CallSite): string {
  const file = bundledIdOf(calls[0]?.url) ?? /([^/]*?)(\.\w+)?([?#].*)?$/.exec(calls[0]?.url ?? '')?.[1];
  return `${file}#${all.filter(({ key }) => key.startsWith(`${file}#`)).length + 1}`;
}
