import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { siblingDatabase } from '../../../cli/dev/servers';
import { loadEnvFiles, readEnvFile } from '../../../cli/env-file';
import { removeDir, scratchDir } from '../../support/scratch';

const dir = scratchDir();
afterAll(() => removeDir(dir));

function saved(content: string | Buffer) {
  const path = join(dir, crypto.randomUUID());
  writeFileSync(path, content);
  return path;
}

const CLEAN = '# note\nPORT=3000\nADMIN_PASSWORD=pä$s=w#rd\\n x\nEMPTY=\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('an env file', () => {
  it.each([
    ['clean', CLEAN],
    ['with a byte-order mark', `\uFEFF${CLEAN.slice(7)}`],
    ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['with CR', CLEAN.replaceAll('\n', '\r')],
    ['with double quotes and CRLF', CLEAN.replace(/=(.*)\n/g, '="$1"\r\n')],
    ['with single quotes and comments', CLEAN.replace(/=(.*)/g, "='$1' # why")],
    ['with export, spaces and comments', CLEAN.replace(/^(\w+)=(.*)/gm, ' export $1 = $2  # why')],
    ['as UTF-16, as PowerShell writes it', utf16(`\uFEFF${CLEAN}`)],
    ['as big-endian UTF-16', utf16(`\uFEFF${CLEAN}`).swap16()],
    ['as UTF-16 with no mark', utf16(CLEAN)],
  ])('reads the same when saved %s', (_, content) => {
    expect(readEnvFile(saved(content))).toEqual({
      PORT: '3000',
      ADMIN_PASSWORD: 'pä$s=w#rd\\n x',
      EMPTY: '',
    });
  });

  it.each([
    ['A=1\nhunter2\n', /^Line 2 of .* NAME=value\.$/],
    ['A="hunter2\n', /^Line 1 of .* quote that does not close/],
    ['A=“hunter2”\n', /^Line 1 of .* typographic quotes/],
    [Buffer.from('A=hunter2é\n', 'latin1'), /Save it as UTF-8/],
  ])('is refused when ambiguous, without showing the value (%#)', (content, message) => {
    expect(() => readEnvFile(saved(content))).toThrow(message);
    expect(() => readEnvFile(saved(content))).not.toThrow('hunter2');
  });

  it('yields to the environment, and to a later file', () => {
    process.env.ENV_TEST_A = 'environment';
    loadEnvFiles([saved('ENV_TEST_A=1\nENV_TEST_B=1\nENV_TEST_C=1'), saved('ENV_TEST_B=2')]);
    expect(process.env).toMatchObject({ ENV_TEST_A: 'environment', ENV_TEST_B: '2', ENV_TEST_C: '1' });
  });
});

it.each([
  ['mongodb://a:1,b:2/app?replicaSet=rs0', 'mongodb://a:1,b:2/app_staff?replicaSet=rs0'],
  ['mongodb://a', 'mongodb://a/meshgate_staff'],
  ['mongodb://u:p@a/app', 'mongodb://u:p@a/app_staff?authSource=app'],
  ['mongodb://u:p@a/app?authSource=admin', 'mongodb://u:p@a/app_staff?authSource=admin'],
])('gives an example a database beside %s', (uri, expected) => {
  expect(siblingDatabase(uri, 'staff')).toBe(expected);
});
