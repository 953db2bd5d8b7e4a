import { customAlphabet } from 'nanoid';

/** Letters and digits only, so that an id is safe in a URL, a shell and a Redis key. */
export const newId: () => string = customAlphabet('0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz', 21);
