import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { readEnvFile } from '../../cli/env-file';
import type { Child } from '../../cli/servers/child';
import { freePort, LOOPBACK } from '../../cli/servers/ports';
import { statusOf, waitFor } from '../../cli/wait';
import { startBus } from '../support/bus';
import type { Settings } from '../support/bus';
import { createUser, ok, signIn } from '../support/client';
import { codeBlock } from '../support/docs';
import { descendantsOf, launch, readmeWalk, stillRunning, untilRunning } from '../support/launcher';
import { BASE_ENV, built, fromSource } from '../support/process';
import { run } from '../support/run';
import { removeDir, scratchDir } from '../support/scratch';

const WALK = ['401 401', '403 403', '200 200', '403 403'];
const CLI = built('cli/main.js');
const email = 'admin@example.com';
const cwd = scratchDir('launcher');
const data = join(cwd, '.data');
const started: Child[] = [];
let port: number;
let url: string;

const start = (argv: string[], env: Settings = {}) => {
  started.push(launch([process.execPath, ...argv], cwd, { ...BASE_ENV, PORT: String(port), ...env }));
  return started.at(-1)!;
};
const meshgate = (args: string[], env: Settings = {}, input?: string) =>
  run([process.execPath, CLI, ...args], { cwd, env: { ...BASE_ENV, PORT: String(port), ...env }, input });
const oneLine = (pattern: string) => ({
  code: 1,
  stderr: expect.stringMatching(new RegExp(`^meshgate: .*${pattern}.*\n$`)),
});

beforeAll(async () => {
  port = await freePort(2);
  url = `http://${LOOPBACK}:${port}`;
});
afterAll(() => Promise.all(started.map((child) => child.kill())));

describe('a start that cannot succeed', () => {
  it("names the second gateway's port when it is taken", async () => {
    const taken = createServer().listen(port + 1, LOOPBACK);
    await once(taken, 'listening');
    const outcome = await meshgate(['dev']);
    await once(taken.close(), 'close');
    expect(outcome).toMatchObject(oneLine(`PORT .* port ${port + 1} is in use`));
  });

  it.each([
    ['PORT', 'http'],
    ['NODE_ENV', 'production'],
    ['DATA_DIR', __filename],
    ['AUTH_LEASE_MS', 'soon'],
    ['ADMIN_PASSWORD', 'short'],
  ])('names a bad %s in one line', async (name, value) => {
    expect(await meshgate(['dev'], { [name]: value })).toMatchObject(oneLine(name));
  });
});

// Each test takes the mesh as the one before it left it.
describe('one DATA_DIR, over three starts', () => {
  let launcher: Child;
  let password: string;

  it('leaves no process when the launcher is killed after the admin is made, but before it is shown', async () => {
    removeDir(join(data, 'logs'));
    launcher = start([CLI, 'dev']);
    // The examples start once svc-auth is ready, and so has made the admin.
    const log = join(data, 'logs/products.log');
    await launcher.until('to start its services', () =>
      Boolean(statSync(log, { throwIfNoEntry: false })?.size),
    );
    launcher.signal('SIGSTOP');
    const processes = await descendantsOf(launcher.pid!);
    expect(processes.length).toBeGreaterThan(5);
    await launcher.kill();
    await waitFor('its processes to end', async () => (await stillRunning(processes)).length === 0);
    expect(await launcher.output()).not.toContain('Password');
  });

  it("then shows that admin's password, and the README's walk holds on both gateways", async () => {
    launcher = start([CLI, 'dev']);
    password = (await untilRunning(launcher))!;
    expect(await readmeWalk(port, password)).toEqual({ printed: WALK, promised: WALK });
  });

  it('prints a curl command that signs in, and no JSON log line', async () => {
    const output = await launcher.output();
    expect((await run(['sh', '-c', /curl .*/.exec(output)![0]])).stdout).toContain('accessToken');
    expect(output).not.toMatch(/^\{/m);
  });

  it('keeps secrets in private files, and off command lines and logs', async () => {
    const files = ['launcher.json', 'mesh.env', 'api-gateway.env', 'svc-auth.env', 'nats.conf', 'mongod.key'];
    expect(files.map((file) => statSync(join(data, file)).mode & 0o777)).toEqual(files.map(() => 0o600));
    const secrets = readFileSync(join(data, 'launcher.json'), 'utf8').match(/[\w-]{40,}/g)!;
    expect(secrets.length).toBeGreaterThan(8);
    const logs = ['svc-auth', 'api-gateway-1', 'products', 'nats-server', 'mongod'];
    const visible = [
      ...(await descendantsOf(launcher.pid!)).map(({ args }) => args),
      ...logs.map((name) => readFileSync(join(data, `logs/${name}.log`), 'utf8')),
    ].join();
    expect([...secrets, password].filter((secret) => visible.includes(secret))).toEqual([]);
    expect(readFileSync(join(data, 'launcher.json'), 'utf8')).not.toContain(password);
  });

  it('refuses a second launcher', async () => {
    const outcome = await meshgate(['dev'], { PORT: String(await freePort(2)) });
    expect(outcome).toMatchObject(oneLine('DATA_DIR .* in use by another launcher'));
  });

  it("lets the README's service join through mesh.env", async () => {
    // As TypeScript, so that it finds the package's source and its dependencies from outside the project.
    writeFileSync(join(cwd, 'hello.ts'), codeBlock('README.md', '// hello.mjs').replace('await ', ''));
    const settings = {
      ...readEnvFile(join(data, 'mesh.env')),
      NODE_PATH: join(__dirname, '../../node_modules'),
    };
    const service = start(fromSource('hello.ts'), settings);
    await service.until('to be routed', async () => (await statusOf(`${url}/api/hello`)) === 401);
    const admin = await signIn(url, { email, password });
    const [allowed, other] = await Promise.all([
      createUser(admin, { permissions: ['hello:read'] }),
      createUser(admin),
    ]);
    expect(await ok(allowed.get('/api/hello'))).toEqual({ hello: allowed.id });
    expect((await other.get('/api/hello')).status).toBe(403);
    await service.stop();
  });

  it("keeps each tenant's products apart", async () => {
    const admin = await signIn(url, { email, password });
    await ok(admin.post('/api/tenants', { id: 'other', name: 'Other' }));
    const permissions = ['product:*'];
    const [ours, theirs] = await Promise.all([
      createUser(admin, { permissions }),
      createUser(admin, { permissions, tenantId: 'other' }),
    ]);
    const created = await ours.post('/api/products', { name: 'Lamp', price: 12.5 });
    expect(created).toMatchObject({ status: 201, body: { name: 'Lamp', price: 12.5 } });
    expect(await ok(ours.get('/api/products'))).toContainEqual(created.body);
    expect(await ok(theirs.get('/api/products'))).toEqual([]);
    expect((await theirs.get(`/api/products/${created.body.id}`)).status).toBe(404);
    expect((await ours.post('/api/products', { name: ' ', price: -1 })).status).toBe(422);
  });

  it('stops everything on Ctrl-C', async () => {
    const processes = await descendantsOf(launcher.pid!);
    process.kill(-launcher.pid!, 'SIGINT');
    expect(await launcher.exited).toBe('code 0');
    expect(await stillRunning(processes.filter(({ args }) => !args.includes(' -e ')))).toEqual([]);
    await waitFor('the reaper to end', async () => (await stillRunning(processes)).length === 0);
  });

  it('finds its data on the next start, where the walk holds again', async () => {
    const joinSettings = readEnvFile(join(data, 'mesh.env'));
    launcher = start([CLI, 'dev']);
    expect(await untilRunning(launcher)).toBeUndefined();
    expect(readEnvFile(join(data, 'mesh.env'))).toEqual(joinSettings);
    expect((await signIn(url, { email: 'ada@example.com', password: 'a long passphrase' })).id).toBe('ada');
    expect((await readmeWalk(port, password)).printed).toEqual(WALK);
  });

  it('lets "admin reset" replace a lost password, and ends the old sessions', async () => {
    const before = await signIn(url, { email, password });
    const reset = codeBlock('docs/cli.md', 'admin reset').trim().split(' ').slice(2);
    expect(await meshgate([...reset, '--password-stdin'], {}, 'short\n')).toMatchObject(oneLine('password'));
    expect((await before.get('/api/auth/me')).status).toBe(200);
    const mistyped = await meshgate([...reset, '--email', 'amdin@example.com']);
    expect(mistyped.stdout).toContain('a new platform admin was created');
    const { stdout } = await meshgate(reset);
    expect((await before.get('/api/auth/me')).status).toBe(401);
    const after = await signIn(url, { email, password: /Password: (\S+)/.exec(stdout)![1]! });
    expect((await after.get('/api/tenants')).status).toBe(200);
    await launcher.stop();
  });
});

it('starts no server of its own when MONGO_URI and TRANSPORTER are set', async () => {
  const bus = await startBus();
  const { user, pass, servers } = bus.unlimitedLogin;
  const env = { MONGO_URI: bus.mongoUri, TRANSPORTER: `nats://${user}:${pass}@${servers}` };
  // Neither the launcher nor its services may read this, once --env names another file.
  writeFileSync(join(cwd, '.env'), 'not a setting');
  writeFileSync(join(cwd, 'own.env'), 'ADMIN_PASSWORD=my own choice');
  const launcher = start([CLI, 'dev', '--env', 'own.env'], {
    ...env,
    DATA_DIR: 'another folder',
  });
  try {
    expect(await untilRunning(launcher)).toBeUndefined();
    expect((await readmeWalk(port, 'my own choice')).printed).toEqual(WALK);
    expect(JSON.stringify(await descendantsOf(launcher.pid!))).not.toMatch(/mongod|nats-server/);
  } finally {
    await launcher.stop();
    await bus.stop();
  }
});
