import { join } from 'node:path';
import { Child } from '../../cli/servers/child';
import { freePort, LOOPBACK } from '../../cli/servers/ports';
import { statusOf } from '../../cli/wait';
import type { Bus, Settings } from './bus';
import { ROOT } from './scratch';

/** What a child needs of this process's environment to run TypeScript. It holds no Meshgate setting. */
export const BASE_ENV = {
  PATH: process.env.PATH,
  HOME: process.env.HOME,
  TSX_TSCONFIG_PATH: join(ROOT, 'tsconfig.json'),
};

/** Node's arguments to run a TypeScript file from source. */
export const fromSource = (file: string) => ['--require', require.resolve('tsx/cjs'), file];

export const CLI = fromSource(join(ROOT, 'cli/main.ts'));

export interface SpawnOptions {
  /** A module whose default export is the service's schema. Not for `svc-auth` or `api-gateway`. */
  file?: string;
  /** Added to the bus's settings for this service. */
  env?: Settings;
  /** `host:port` of a proxy in front of nats-server. */
  natsHost?: string;
}

export type ServiceProcess = Awaited<ReturnType<typeof spawnService>>;

/** Runs `meshgate start` from source as a process of its own, and waits until it is ready. */
export async function spawnService(bus: Bus, name: string, options: SpawnOptions = {}) {
  const [port, metricsPort] = [await freePort(), await freePort()];
  const env = {
    ...BASE_ENV,
    ...bus.envFor(name, options.natsHost),
    LOG_LEVEL: 'info',
    PORT: String(port),
    METRICS_PORT: String(metricsPort),
    METRICS_HOST: LOOPBACK,
    ...options.env,
  };
  const args = [...CLI, 'start', ...(options.file ? [options.file, '--name', name] : [name])];
  const logFile = join(bus.dir, `${name}-${port}.log`);
  const launch = () => new Child({ name, command: process.execPath, args, env, cwd: bus.dir, logFile });

  const service = {
    /** Where a gateway listens. */
    url: `http://${LOOPBACK}:${env.PORT}`,
    metricsUrl: `http://${LOOPBACK}:${env.METRICS_PORT}`,
    /** The current process, to `signal`, `kill` or `stop`, or to read its `output`. */
    child: launch(),

    /** Starts it again on the same ports if it has ended, and waits until it is ready. */
    async start() {
      if (!service.child.running) service.child = launch();
      const probe = `${name === 'api-gateway' ? service.url : service.metricsUrl}/readyz`;
      await service.child.until('to be ready', async () => (await statusOf(probe)) === 200);
    },
  };
  await service.start().catch(async (error) => {
    await service.child.kill();
    throw error;
  });
  return service;
}
