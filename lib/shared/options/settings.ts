import { UsageError } from '../errors.js';
import { checkOptions, checkValue, given, is } from './check.js';
import { type AppConfig, type Conf, configRules, DEFAULT_QUEUE, type Overrides, resolveConfig } from './config.js';

/** Each task takes these as it is defined, in the program and again in each thread. */
const FIXED = ['taskDefaults', 'include', 'cache', 'broker'] as const;

/**
 * The settings that `app.configure()` can change.
 * @example const changes: ConfigChanges = { threads: 2 };
 */
export type ConfigChanges = Omit<AppConfig, (typeof FIXED)[number]>;

/** An app's settings. `conf` is one object for the app's life, and always shows the values in force. */
export class Settings {
  readonly conf: Conf;
  private config: AppConfig;
  private values: Conf;

  constructor(
    config: AppConfig | undefined,
    private readonly overrides: Overrides = {},
  ) {
    this.values = resolveConfig('createApp', config === undefined ? {} : config, overrides);
    this.config = { ...config };
    this.conf = this.createView();
  }

  /** False if the settings are so already. Throws, with nothing changed, for a bad change or if `checkAllowed` does. */
  change(changes: ConfigChanges, checkAllowed: () => void): boolean {
    const where = 'app.configure';
    checkValue(where, 'the argument', changes, is.record);
    checkOptions(where, changes, configRules);
    const fixed = FIXED.find((name) => (changes as AppConfig)[name] !== undefined);
    if (fixed !== undefined)
      throw new UsageError(`${where}: option "${fixed}" is fixed once the app exists. Pass it to createApp().`);
    const { alwaysEager, eagerPropagates } = this.values;
    const config = { ...withoutSizesIn(changes, this.config), alwaysEager, eagerPropagates, ...given(changes) };
    const values = resolveConfig(where, config, this.overrides);
    const isChanged = !process.getBuiltinModule('node:util').isDeepStrictEqual(given(values), given(this.values));
    if (isChanged) checkAllowed();
    this.values = values;
    this.config = config;
    return isChanged;
  }

  /** Only the two eager switches can be assigned. Other assignments would do nothing, so they throw. */
  private createView(): Conf {
    const view = {};
    for (const name of Object.keys(configRules) as (keyof Conf)[]) {
      Object.defineProperty(view, name, {
        enumerable: true,
        configurable: true,
        get: () => this.values[name],
        set: (next: unknown): void => {
          if (name !== 'alwaysEager' && name !== 'eagerPropagates') {
            const other = (FIXED as readonly string[]).includes(name) ? '' : ', or change it with app.configure()';
            throw new UsageError(`app.conf.${name} is fixed once the app exists. Pass it to createApp()${other}.`);
          }
          checkValue('app.conf', name, next, is.boolean);
          this.values[name] = next as boolean;
        },
      });
    }
    Object.defineProperty(view, Symbol.for('nodejs.util.inspect.custom'), { value: () => ({ ...view }) });
    return Object.preventExtensions(view) as Conf;
  }
}

/** Drops the earlier settings that would clash with a new size of the default queue, or outrank it. */
function withoutSizesIn({ threads, processes, concurrency }: ConfigChanges, config: AppConfig): AppConfig {
  const cleared = {
    ...((threads ?? processes) !== undefined && { threads: undefined, processes: undefined }),
    ...(concurrency !== undefined && { concurrency: undefined }),
  };
  const main = config.queues?.[DEFAULT_QUEUE];
  const queues = main && { queues: { ...config.queues, [DEFAULT_QUEUE]: { ...main, ...cleared } } };
  return { ...config, ...cleared, ...queues };
}
