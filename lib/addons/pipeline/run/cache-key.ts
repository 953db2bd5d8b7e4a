import {
  type AllTaskOptions,
  type Body,
  type CacheDriver,
  type CacheOptions,
  type Conf,
  checkArguments,
  UsageError,
} from '../../../contracts/addons.js';
import { recipeOf } from './call.js';

/** Adds the source's files to a cached pipeline's key. To learn them, the main program builds the pipeline too. */
export function withSourceKey(
  name: string,
  build: Body,
  { cache, schema }: AllTaskOptions,
  conf: Conf,
): AllTaskOptions['cache'] {
  if (!cache) return false;
  const own = (cache === true ? {} : cache) as CacheOptions<unknown[]>;
  const key = async (...args: unknown[]): Promise<unknown> => {
    const ownKey = own.key === undefined ? args : await own.key(...args);
    // The cache refuses this key with its own message.
    if (ownKey === undefined) return undefined;
    const checked = schema ? await checkArguments(name, schema, args, false) : args;
    if (!Array.isArray(checked)) throw checked;
    const { source, ending } = await recipeOf(name, build, checked);
    if (ending?.writes !== undefined && own.outputs === undefined) {
      throw new UsageError(
        `Pipeline ${JSON.stringify(name)} writes a file, which a result from the cache would not do.\n` +
          'Name the file in cache: { outputs }, or give the pipeline the option cache: false.',
      );
    }
    return [ownKey, source.paths().map((path) => (conf.cache as CacheDriver).fileKey(path))];
  };
  return { ...own, key };
}
