// Where a program's number comes from. forms.js explains the notation.
import { forms, inCommonJs, inEsm, installed } from './forms.js';

const FS = `import { readFileSync as $read } from 'node:fs';`;
const json = { 'ID.json': '{ "size": K }' };

export const SOURCES = [
  ...forms({
    literal: '==> K',
    constant: 'const $size = K; ==> $size',
    'field of settings': 'const $settings = { name: "a", limits: { size: K } }; ==> $settings.limits.size',
    'imported constant': {
      code: `import { $size } from './ID.js'; ==> $size`,
      files: { 'ID.js': 'const $size = K; export { $size };' },
    },
    'imported JSON': { code: `import $data from './ID.json' with { type: 'json' }; ==> $data.size`, files: json },
    'required JSON': { code: `const $data = require('./ID.json'); ==> $data.size`, files: json, fits: inCommonJs },
    'upgraded package': {
      code: `import { size as $size } from 'ID'; ==> $size()`,
      files: installed('exports.size = () => <<1000|2000>>;', '1.0.<<0|1>>'),
    },
    'time zone': { code: '==> 1000 + new Date(0).getHours()', restart: { TZ: 'America/Lima' } },
    locale: { code: '==> 1000 + (1.5).toLocaleString().charCodeAt(1)', restart: { LC_ALL: 'de_DE.UTF-8' } },
  }),
  ...forms(
    {
      'JSON file': `${FS} const $data = JSON.parse($read('SRC/ID.json', 'utf8')); ==> $data.size`,
      'file beside the module': {
        code: `${FS} const { size: $size } = JSON.parse($read(new URL('../src/ID.json', import.meta.url))); ==> $size`,
        fits: inEsm,
      },
      "file in a library's object": `${FS} const $query = new URLSearchParams(JSON.parse($read('SRC/ID.json')));
        ==> Number($query.get('size'))`,
    },
    { files: json, atLoad: true },
  ),
  ...forms(
    {
      'env by name': '==> Number(process.env.ID)',
      'env in a constant': `const $size = Number(process.env['ID'] ?? 1); ==> $size`,
      'env by pattern': 'const { ID: $size = 1 } = process.env; ==> Number($size)',
      'env imported': `import { env as $env } from 'node:process'; ==> Number($env.ID)`,
      'env through a helper': `const $setting = (name) => Number(process.env[name]); ==> $setting('ID')`,
      'env copied': 'const $env = { ...process.env }; ==> Number($env.ID)',
      'env through globalThis': '==> Number(globalThis.process.env.ID)',
      'process as a whole': 'const $size = (host) => Number(host.env.ID); ==> $size(process)',
    },
    { env: { ID: 'K' } },
  ),
  ...forms(
    {
      argv: '==> Number(process.argv[3])',
      parseArgs: `import { parseArgs as $parse } from 'node:util';
        const $flags = $parse({ options: { size: { type: 'string' } } }).values; ==> Number($flags.size)`,
    },
    { argv: ['--size', 'K'] },
  ),
];
