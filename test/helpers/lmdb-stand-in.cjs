// Wine cannot open an lmdb database, so `npm run test:windows` puts this file in place of that package. It has only what
// lib/addons/cache/store/database.ts calls, and no locks. It lets the tests of keys and of the helper process run there.
const fs = require('node:fs');
const { join } = require('node:path');
const v8 = require('node:v8');

exports.open = ({ path }) => {
  const file = fs.openSync(join(path, 'data.mdb'), fs.constants.O_RDWR | fs.constants.O_CREAT);
  let tables = {};
  const read = () => {
    const bytes = Buffer.alloc(fs.fstatSync(file).size);
    tables = fs.readSync(file, bytes, 0, bytes.length, 0) > 0 ? v8.deserialize(bytes) : {};
  };
  const nameOf = (key) => Buffer.from(key).toString('hex');
  const openDB = (name) => {
    const rows = () => (tables[name] ??= new Map());
    const getKeys = ({ reverse, limit } = {}) => {
      const names = [...rows().keys()].sort();
      return (reverse ? names.reverse() : names).slice(0, limit).map((key) => Buffer.from(key, 'hex'));
    };
    const getBinary = (key) => rows().get(nameOf(key)) && Buffer.from(rows().get(nameOf(key)));
    return {
      getKeys,
      getBinary,
      getRange: () => getKeys().map((key) => ({ value: getBinary(key) })),
      putSync: (key, value) => rows().set(nameOf(key), Buffer.from(value)),
      removeSync: (key) => rows().delete(nameOf(key)),
    };
  };
  const transaction = async (action) => {
    read();
    const value = action();
    const bytes = v8.serialize(tables);
    fs.writeSync(file, bytes, 0, bytes.length, 0);
    return value;
  };
  return { openDB, transaction, resetReadTxn: read, close: async () => fs.closeSync(file) };
};
