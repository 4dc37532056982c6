import { read } from '../../values/read';
import type { Family } from '../family';

/** FTP and SMTP, whose codes look like HTTP's but mean the reverse: 4xx may pass, and 5xx lasts. */
export const ftp: Family = {
  owns: ({ error, name }) =>
    name === 'FTPError' ||
    typeof read(error, 'responseCode') === 'number' ||
    read(error, 'code') === 'ECONNECTION',
  rules: [
    ['passing', ({ error }) => firstDigit(error) === 4],
    ['rejected', ({ error }) => firstDigit(error) === 5],
  ],
  // nodemailer, for a connection that the server closed
  fallbacks: [['passing', 'ECONNECTION']],
};

function firstDigit(error: unknown): number | undefined {
  // An HTTP client's error may have a `responseCode` too, but has no SMTP `command`.
  const code = read(error, 'command') ? read(error, 'responseCode') : read(error, 'code');
  return typeof code === 'number' ? Math.floor(code / 100) : undefined;
}
