import { chain, createApp } from 'lovage';
import { csv, files, from, jsonLines, lines, range } from 'lovage/pipeline';
import { gives, type, yields } from './expect.js';

interface Hit {
  url: string;
  ms: number;
}

const app = createApp();
const slow = app.pipeline('slow', (path: string, limit: number) =>
  jsonLines<Hit>(path).filter((hit) => hit.ms > limit),
);
type(await slow.delay('a', 1)).is<Hit[]>();
type(await slow('a', 1)).is<Hit[]>();
yields(slow.s('a', 1)).is<Hit>();

const byUrl = app.pipeline('byUrl', { cache: { key: (hits) => hits.length } }, async (hits: Hit[]) =>
  from(hits).countBy(async (hit) => hit.url),
);
gives(chain(slow.s('a', 1), byUrl.s())).is<Map<string, number>>();
yields(byUrl.s([])).is<Map<string, number>>();

const words = app.pipeline('words', () =>
  lines(files('.'))
    .flatMap((line, at) => (at.line > 1 ? line.split(' ') : []))
    .map(async (word) => word.length)
    .batch(2),
);
yields(words.s()).is<number[]>();
gives(app.pipeline('bytes', (bytes: Uint8Array) => from(bytes).sum()).s(new Uint8Array())).is<number>();
gives(app.pipeline('first', () => csv('a', { onError() {} }).find((row) => row.a)).s()).is<
  Record<string, string> | undefined
>();
const add = (a: number, b: number): number => a + b;
gives(app.pipeline('keyed', () => range(9).reduceBy(String, () => 0, add, add)).s()).is<Map<string, number>>();

// @ts-expect-error is not assignable
lines('a').sum();
// @ts-expect-error is not assignable
range(3).toCsv('a');
// @ts-expect-error is not assignable
range(3).countBy((n) => [n]);
// @ts-expect-error is not assignable
lines('a').flatMap((line) => line.trim());
// @ts-expect-error does not exist
range(3).map((_, at) => at.line);
// @ts-expect-error is not assignable to type 'Runnable
app.pipeline('plain', () => [1]);
