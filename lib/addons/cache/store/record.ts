/** An entry as it lies in the database. The checksum covers its key, so it cannot be served for another. */
import { crc32 } from 'node:zlib';
import type { Entry } from './protocol.js';

const KEY_AT = 4;
const TIME_AT = KEY_AT + 43;
const NAME_LENGTH_AT = TIME_AT + 8;
const NAME_AT = NAME_LENGTH_AT + 4;

export function writeRecord({ key, task, storedAt, value }: Entry): Buffer {
  const nameLength = Buffer.byteLength(task);
  const record = Buffer.allocUnsafe(NAME_AT + nameLength + value.length);
  record.write(key, KEY_AT, 'latin1');
  record.writeDoubleLE(storedAt, TIME_AT);
  record.writeUInt32LE(nameLength, NAME_LENGTH_AT);
  record.write(task, NAME_AT);
  record.set(value, NAME_AT + nameLength);
  record.writeUInt32LE(crc32(record.subarray(KEY_AT)), 0);
  return record;
}

/** Nothing, if it is damaged. The value shares the record's memory. */
export function readRecord(record: Buffer): Entry | undefined {
  if (record.length <= NAME_AT || record.readUInt32LE(0) !== crc32(record.subarray(KEY_AT))) return undefined;
  const valueAt = NAME_AT + record.readUInt32LE(NAME_LENGTH_AT);
  return {
    key: record.toString('latin1', KEY_AT, TIME_AT),
    task: record.toString('utf8', NAME_AT, valueAt),
    storedAt: record.readDoubleLE(TIME_AT),
    value: record.subarray(valueAt),
  };
}
