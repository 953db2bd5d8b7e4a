import { BrokerError } from '../../contracts/addons.js';

/** What this release writes. lib/bullmq/README.md says how the formats differ. */
export const FORMAT = 2;

export function canRead(format: unknown): boolean {
  return format === 1 || format === FORMAT;
}

export function unknownFormat(what: string, format: unknown): BrokerError {
  return new BrokerError(
    `${what} is stored in format ${JSON.stringify(format)}, and this release of Lovage reads formats up to ${FORMAT}.\n` +
      'Upgrade Lovage in this process.',
  );
}
