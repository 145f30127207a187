import { randomInt } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readEnvFile } from '../../cli/env-file';
import { Child } from '../../cli/servers/child';
import { outputOf, run } from '../support/run';
import { scratchDir } from '../support/scratch';
import { builtImage } from './image';
import { toolEnv } from './tools';

/** What a deployment file says about one container. */
export interface ContainerSpec {
  name: string;
  argv: string[];
  env: Record<string, string>;
  /** The content of each mounted file, by its path in the container. */
  files: Record<string, string>;
}

export type Host = Awaited<ReturnType<typeof createHost>>;
export type Container = ReturnType<Host['start']>;

/**
 * Stands in for a container engine. Each container is a process with a loopback address and a root folder of
 * its own. Commands, settings and ports stay as the files give them: only hosts and paths are translated.
 */
export async function createHost(...initFlags: string[]) {
  const dir = scratchDir('host');
  const image = builtImage();
  const tools = await toolEnv();
  const secrets = join(dir, 'secrets');
  const init = () =>
    outputOf([...image.entrypoint, 'init', secrets, ...initFlags], { cwd: image.dir, env: tools });
  await init();

  const subnet = `127.${randomInt(1, 255)}.${randomInt(1, 255)}`;
  const names: string[] = [];
  const children: Child[] = [];
  const addressOf = (name: string) => {
    if (!names.includes(name)) names.push(name);
    return `${subnet}.${names.indexOf(name) + 1}`;
  };

  function start(spec: ContainerSpec, knownHosts: string[]) {
    const address = addressOf(spec.name);
    const root = join(dir, spec.name);
    const translate = (text: string) =>
      text
        .replace(/(?<![\w./:-])\/(tmp|data|secrets|scripts|config)\//g, `${root}/$1/`)
        .replace(/0\.0\.0\.0|127\.0\.0\.1/g, address)
        .replace(/([\w-]+)(:\d{4,5})\b/g, (all, name, port) =>
          knownHosts.includes(name) ? addressOf(name) + port : all,
        )
        .replace('parse-resolv-conf', `nameserver unused ${address}:5353`);
    for (const folder of ['tmp', 'data/db']) mkdirSync(join(root, folder), { recursive: true });
    for (const [path, content] of Object.entries(spec.files)) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), translate(content));
    }
    const settings = Object.entries(spec.env).map(([name, value]) => [name, translate(value)]);
    const env = {
      ...tools,
      HOME: root,
      MONGOSH_FORCE_DISABLE_TELEMETRY_FOR_TESTING: '1',
      ...Object.fromEntries(settings),
    };
    const [command, ...args] = spec.argv.map(translate);
    const child = new Child({
      name: spec.name,
      command: command!,
      args,
      env,
      cwd: image.dir,
      logFile: join(root, 'log'),
    });
    children.push(child);

    /** Whether a command that the files run inside this container succeeds. */
    const exec = async (argv: string[]) => {
      const ownHost = argv[0] === 'mongosh' ? ['--host', address] : [];
      return (await run([...argv.map(translate), ...ownHost], { env, cwd: root })).code === 0;
    };
    return { child, exec, url: (port: number) => `http://${address}:${port}` };
  }

  const { ADMIN_EMAIL, ADMIN_PASSWORD } = readEnvFile(join(secrets, 'svc-auth.env'));
  return {
    dir,
    secrets,
    adminLogin: { email: ADMIN_EMAIL!, password: ADMIN_PASSWORD! },
    init,
    start,
    async stop() {
      for (const child of children.toReversed()) await child.stop(5000);
    },
  };
}
