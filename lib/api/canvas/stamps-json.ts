/** Stamps in Celery's dict form: each is an option, and the option `stamped_headers` lists their names. */

import { isRecord } from '../../shared/options/check.js';
import { clone } from '../../shared/util/clone.js';
import { type Stamps, toStamps } from './stamps.js';

type Json = Record<string, unknown>;

const RESERVED = ['stamped_headers', 'stamps', 'each_call', '__proto__'];

/** A stamp that has the name of an option that is set goes in `stamps`, so that neither is lost. */
export function writeStamps(options: Json, stamps: Stamps): void {
  const entries = Object.entries(clone(stamps));
  const clashes = ([name]: [string, unknown]): boolean => Object.hasOwn(options, name) || RESERVED.includes(name);
  const apart = entries.filter(clashes);
  const plain = entries.filter((entry) => !clashes(entry));
  if (plain.length > 0)
    Object.assign(options, Object.fromEntries(plain), { stamped_headers: plain.map(([name]) => name) });
  if (apart.length > 0) options.stamps = Object.fromEntries(apart);
}

/** The names of the options that are stamps. */
export function stampNames({ stamped_headers: names }: Json): unknown[] {
  return Array.isArray(names) ? names : [];
}

export function stampsIn(options: Json, where: string): Stamps | undefined {
  const names = stampNames(options);
  const plain = Object.entries(options).filter(([name]) => name !== 'stamped_headers' && names.includes(name));
  const apart = isRecord(options.stamps) && !names.includes('stamps') ? Object.entries(options.stamps) : [];
  return plain.length + apart.length === 0 ? undefined : toStamps(where, Object.fromEntries([...apart, ...plain]));
}
