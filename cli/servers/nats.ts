import { join } from 'node:path';
import { writePrivateFile } from '../private-file';
import { Child } from './child';
import { findServer } from './find';
import type { FindOptions } from './find';
import { freePort, LOOPBACK } from './ports';
import { Server } from './server';

export interface NatsOptions extends FindOptions {
  /** Receives `nats.conf`. */
  dir: string;
  /** Defaults to `dir`. */
  logDir?: string;
  /** The configuration's text, from `natsConfig`. */
  config: string;
  /** Defaults to a free one. */
  port?: number;
}

/** Starts nats-server on loopback, and waits until it listens. */
export async function startNats(options: NatsOptions): Promise<Server> {
  const command = await findServer('nats-server', options);
  const configFile = join(options.dir, 'nats.conf');
  await writePrivateFile(configFile, options.config);
  const port = options.port ?? (await freePort());
  const args = ['--config', configFile, '--addr', LOOPBACK, '--port', String(port)];
  const logFile = join(options.logDir ?? options.dir, 'nats-server.log');
  const spec = { name: 'nats-server', command, args, logFile, env: options.env };
  const server = new Server(port, 'Server is ready', () => new Child(spec));
  try {
    await server.start();
    return server;
  } catch (error) {
    await server.stop();
    throw error;
  }
}
