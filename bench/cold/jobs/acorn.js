// Reads and parses each file, and gives its whole syntax tree.
import { readFileSync } from 'node:fs';
import { parse } from 'acorn';

const OPTIONS = { ecmaVersion: 'latest', allowImportExportEverywhere: true, allowReturnOutsideFunction: true };

export default (path) => parse(readFileSync(path, 'utf8'), OPTIONS);

export const source = (list) => readFileSync(list, 'utf8').split('\n');

export const tally = (tree) => tree.end + tree.body.length;
