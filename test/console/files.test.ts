import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { ConsoleFiles } from '../../services/api-gateway/console/files';
import { request } from '../support/client';
import { scratchDir } from '../support/scratch';

const dir = scratchDir('console');
const files = new ConsoleFiles(dir);
// The path comes decoded from the query, so that no client tidies its dots away.
const server = createServer((req, res) => {
  const path = decodeURIComponent(req.url!.slice(2));
  files.answer(req, res, path).catch((error) => res.writeHead(error.code).end());
});
const get = (path: string, options = {}) =>
  request(`http://127.0.0.1:${(server.address() as AddressInfo).port}/?${encodeURIComponent(path)}`, options);

beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void server.close().closeAllConnections());

test('a console that is not built says how to build it, and is served once it is', async () => {
  expect(await get('')).toMatchObject({ status: 503, body: expect.stringContaining('npm run build') });
  mkdirSync(join(dir, 'assets'));
  writeFileSync(join(dir, 'index.html'), 'the page');
  writeFileSync(join(dir, 'assets/app-1.js'), 'the script');
  writeFileSync(join(dir, 'private.js'), 'private');
  for (const path of ['', 'users/a.b', 'private.js']) expect((await get(path)).body).toBe('the page');
});

test('the policy allows nothing inline, nothing from elsewhere and no framing', async () => {
  const policy = (await get('')).headers.get('content-security-policy')!;
  expect(policy).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  const sources = policy.split('; ').flatMap((directive) => directive.split(' ').slice(1));
  expect(new Set(sources)).toEqual(new Set(["'none'", "'self'", "'script'"]));
});

test('an asset is cached for good, and compressed only for a client that takes it', async () => {
  for (const [accepted, encoding] of [
    ['gzip, br', 'gzip'],
    ['identity', null],
    ['gzip;q=0', null],
  ]) {
    const { body, headers } = await get('assets/app-1.js', { headers: { 'accept-encoding': accepted } });
    expect([body, headers.get('content-encoding')]).toEqual(['the script', encoding]);
    expect(headers.get('cache-control')).toContain('immutable');
  }
  expect((await get('')).headers.get('cache-control')).toBeNull();
});

test.each(['assets/../private.js', 'assets/..\\private.js', 'assets/', 'assets/gone.js', 'assets/a\0.js'])(
  '%j is not found',
  async (path) => expect((await get(path)).status).toBe(404),
);
