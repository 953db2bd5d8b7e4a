import { closeSync, constants, openSync } from 'node:fs';

/** libuv's `UV_FS_O_EXLOCK`: on Windows, nobody else can open the file until it is closed or its process ends. */
const O_EXLOCK = 0x10000000;

/** Under Wine, two threads or processes that append to a file at once can write over each other, so they take turns. */
export function whileAppending(file, append) {
  let lock;
  while (process.env.LOVAGE_TEST_WINE && lock === undefined) {
    try {
      lock = openSync(`${file}.lock`, constants.O_CREAT | constants.O_RDWR | O_EXLOCK);
    } catch (error) {
      if (error.code !== 'EBUSY') throw error;
    }
  }
  try {
    append();
  } finally {
    if (lock !== undefined) closeSync(lock);
  }
}
