import { read, readText } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

/** The primary result code, from better-sqlite3's and libsql's names or from `node:sqlite`'s number. */
function isResult({ error }: Facts, name: string, number: number): boolean {
  const errcode = read(error, 'errcode');
  const code = readText(error, 'code');
  return (
    code.startsWith(name) ||
    (code === 'ERR_SQLITE_ERROR' && typeof errcode === 'number' && errcode % 256 === number)
  );
}

export const sqlite: Family = {
  rules: [
    ['undone', (facts) => isResult(facts, 'SQLITE_BUSY', 5) || isResult(facts, 'SQLITE_LOCKED', 6)],
    ['rejected', (facts) => isResult(facts, 'SQLITE_CONSTRAINT', 19) || isResult(facts, 'SQLITE_ERROR', 1)],
  ],
};
