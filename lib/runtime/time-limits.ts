import { SoftTimeLimitExceeded, TimeLimitExceeded } from '../errors.js';

export function softLimitError(name: string, limit: number): SoftTimeLimitExceeded {
  return new SoftTimeLimitExceeded(`Task ${JSON.stringify(name)} ran past its softTimeLimit of ${limit} ms.`);
}

export function hardLimitError(name: string, limit: number): TimeLimitExceeded {
  return new TimeLimitExceeded(
    `Task ${JSON.stringify(name)} ran past its timeLimit of ${limit} ms.\n` +
      'Raise the limit, or set a softTimeLimit and check self.signal to stop in good order.',
  );
}
