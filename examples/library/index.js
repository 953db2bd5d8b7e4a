// A library that suggests spellings on every core. Its users import suggest(), and never see Lovage.
//   node library/user.js dictionary.txt recieve lovge
// It needs only lovage. Make this file the entry of your package, with lovage among its dependencies.
import { createApp } from 'lovage';

// Threads import the module that defines a task. That is this one, and never the user's script.
const app = createApp();

// The fewest letters to add, remove or change, to turn one word into the other.
function editDistance(a, b) {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(row[j + 1] + 1, next[j] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    row = next;
  }
  return row[b.length];
}

const nearest = app.task('nearest', (word, dictionary) => {
  let best = { distance: Infinity };
  for (const entry of dictionary) {
    const distance = editDistance(word, entry);
    if (distance < best.distance) best = { entry, distance };
  }
  return best.entry;
});

const isWordList = (list) => Array.isArray(list) && list.every((word) => typeof word === 'string');

/** Gives the nearest entry of `dictionary` for each of `words`. Aborting `signal` stops the work. */
export async function suggest(words, dictionary, { signal } = {}) {
  if (!isWordList(words) || !isWordList(dictionary)) throw new TypeError('suggest() takes two arrays of strings.');
  if (dictionary.length === 0) throw new RangeError('The dictionary is empty.');
  try {
    return await nearest.s(app.share(dictionary)).map(words).applyAsync({ signal });
  } catch (error) {
    // The user gets the reason of their own signal, as from fetch(), in place of a TaskRevokedError.
    throw signal?.aborted ? signal.reason : error;
  }
}
