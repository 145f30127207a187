import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { readEnvFile } from '../../cli/env-file';
import { statusOf, waitFor } from '../../cli/wait';
import { Client, createUser, ok, signIn } from '../support/client';
import type { SignedIn } from '../support/client';
import { run } from '../support/run';
import { ROOT } from '../support/scratch';
import { createHost } from './host';
import type { Container, ContainerSpec, Host } from './host';
import { builtImage } from './image';
import { underLoad } from './load';
import { toolEnv } from './tools';

const text = readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8');
const compose = parse(text, { merge: true });

describe('the files', () => {
  it('follow the Compose specification, which refuses a misspelled key', async () => {
    const env = await toolEnv();
    const check = [
      'check-jsonschema',
      '--builtin-schema',
      'vendor.compose-spec',
      '--force-filetype',
      'yaml',
      '-',
    ];
    expect(await run(check, { env, input: text })).toMatchObject({ code: 0 });
    expect(await run(check, { env, input: text.replace('read_only', 'readonly') })).toMatchObject({
      code: 1,
    });
  });

  it('run Meshgate as a user other than root, and publish one port only', () => {
    expect(builtImage().user).toMatch(/^[1-9]\d*:/);
    expect(Object.keys(compose.services).filter((name) => compose.services[name].ports)).toEqual([
      'balancer',
    ]);
  });
});

describe('the services, run as docker-compose.yml says', () => {
  const containers = new Map<string, Promise<Container>>();
  let host: Host;
  let url: string;
  let admin: SignedIn;

  function specOf(name: string): ContainerSpec {
    const {
      build,
      entrypoint,
      command = [],
      env_file,
      environment,
      volumes = [],
      configs = [],
    } = compose.services[name];
    const image = build ? builtImage() : undefined;
    const inProject = (path: string) => join(path.includes('secrets/') ? host.dir : ROOT, path);
    const mounts = volumes
      .filter((volume: string) => volume.startsWith('./'))
      .map((volume: string) => volume.split(':'));
    return {
      name,
      argv: [...(entrypoint ?? image!.entrypoint), ...command],
      env: { ...image?.env, ...(env_file && readEnvFile(inProject(env_file))), ...environment },
      files: Object.fromEntries([
        ...mounts.map(([source, target]: string[]) => [target, readFileSync(inProject(source!), 'utf8')]),
        ...configs.map(({ source, target }: any) => [target, compose.configs[source].content]),
      ]),
    };
  }

  async function launch(name: string) {
    const { depends_on = {}, healthcheck } = compose.services[name];
    await Promise.all(Object.keys(depends_on).map(up));
    const container = host.start(specOf(name), Object.keys(compose.services));
    await container.child.until('to be healthy', () => container.exec(healthcheck.test.slice(1)));
    return container;
  }

  function up(name: string): Promise<Container> {
    if (!containers.has(name)) containers.set(name, launch(name));
    return containers.get(name)!;
  }

  async function restart(name: string) {
    expect(await (await up(name)).child.stop()).toBe('code 0');
    containers.delete(name);
    return up(name);
  }

  beforeAll(async () => {
    host = await createHost();
    url = (await up('balancer')).url(Number(compose.services.balancer.ports[0].split(':').at(-1)));
    admin = await signIn(url, host.adminLogin);
  });
  afterAll(() => host?.stop());

  it('refuse, grant and revoke through the one port', async () => {
    const user = await createUser(admin);
    const statuses = (client: Client) =>
      Promise.all([1, 2, 3, 4].map(async () => (await client.get('/api/roles')).status));
    expect(await statuses(new Client(url))).toEqual([401, 401, 401, 401]);
    await ok(admin.patch(`/api/users/${user.id}`, { permissions: ['auth:roles:read'] }));
    expect(await statuses(user)).toEqual([200, 200, 200, 200]);
    await ok(admin.patch(`/api/users/${user.id}`, { permissions: [] }));
    expect(await statuses(user)).toEqual([403, 403, 403, 403]);
  });

  it('serve the console from the image', async () => {
    expect(await statusOf(`${url}/console/`)).toBe(200);
  });

  it('keep MongoDB closed to a client with no password', async () => {
    const mongo = await up('mongo');
    const read = (script: string) =>
      mongo.exec(['mongosh', '--quiet', '--eval', `${script}; db.getSiblingDB('meshgate').users.findOne()`]);
    expect(await read("db.getSiblingDB('meshgate').auth('meshgate', process.env.MONGO_APP_PASSWORD)")).toBe(
      true,
    );
    expect(await read('0')).toBe(false);
  });

  it('fail no request while the gateways restart behind the balancer', async () => {
    const probes = [{ name: 'me', expected: 200, send: () => admin.get('/api/auth/me') }];
    const { sent, failures } = await underLoad(probes, async () => {
      for (const name of ['gateway-1', 'gateway-2']) {
        const gateway = await restart(name);
        const metrics = new Client(gateway.url(9464));
        await waitFor(`the balancer to use ${name}`, async () =>
          /decisions_total\{layer="1",outcome="allow"\} [1-9]/.test((await metrics.get('/metrics')).body),
        );
      }
    });
    expect(failures).toEqual([]);
    expect(sent).toBeGreaterThan(50);
  });

  it('find their data after MongoDB and svc-auth restart', async () => {
    const user = await createUser(admin);
    await restart('mongo');
    await restart('svc-auth');
    await waitFor('the mesh to recover', async () => (await user.get('/api/auth/me')).status === 200);
    expect((await signIn(url, user)).id).toBe(user.id);
  });
});
