import { UsageError } from '../errors.js';

export function notInChord(taskName: string, why: string): UsageError {
  return new UsageError(
    `self.addToChord: task ${JSON.stringify(taskName)} ${why}.\n` +
      'Only a running member of chord(header, body) can add to it. To start other work, use delay() or self.replace().',
  );
}
