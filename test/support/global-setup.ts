import { join } from 'node:path';
import { findServer } from '../../cli/servers/find';
import { startMongo } from '../../cli/servers/mongo';
import { compileInto } from './compile';
import { removeDir, scratchDir } from './scratch';

/** Prepares what all test files share: one mongod, the nats-server binary, and a build for child processes. */
export default async function setUp() {
  const progress = (message: string) => console.error(message);
  const dir = scratchDir('test');
  const [mongo] = await Promise.all([
    startMongo({ dir, progress }),
    findServer('nats-server', { progress }),
    compileInto(join(dir, 'package')),
  ]);
  process.env.MESHGATE_TEST_DIR = dir;
  process.env.MESHGATE_TEST_MONGO = mongo.uri('DATABASE');
  Reflect.set(globalThis, 'stopTestServers', async () => {
    await mongo.kill();
    delete process.env.MESHGATE_TEST_DIR;
    removeDir(dir);
  });
}
