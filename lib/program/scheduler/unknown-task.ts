import { NotRegistered } from '../../shared/errors.js';

export function unknownTask(name: string, hint = ''): NotRegistered {
  return new NotRegistered(
    `There is no task named ${JSON.stringify(name)}.${hint}\n` +
      'Import the module that defines it, or name that module in createApp({ include }).',
  );
}
