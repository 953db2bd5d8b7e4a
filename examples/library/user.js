// A user of the library in index.js. It is a plain script, whose top level runs once.
//   node library/user.js dictionary.txt recieve lovge
// The dictionary has one word to a line.
import { readFileSync } from 'node:fs';
import { suggest } from './index.js';

try {
  const [path, ...words] = process.argv.slice(2);
  if (words.length === 0) throw new Error('Usage: node library/user.js <dictionary file> <word>...');
  const dictionary = readFileSync(path, 'utf8').match(/\S+/g) ?? [];
  for (const [i, suggestion] of (await suggest(words, dictionary)).entries()) console.log(`${words[i]}: ${suggestion}`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
