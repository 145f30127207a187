import { findServer } from '../../cli/servers/find';
import { startMongo } from '../../cli/servers/mongo';
import { removeDir, scratchDir } from './scratch';

/** Starts the one mongod that all test files share, and fetches nats-server before the workers race to. */
export default async function setUp() {
  const progress = (message: string) => console.error(message);
  const dir = scratchDir('test');
  const [mongo] = await Promise.all([startMongo({ dir, progress }), findServer('nats-server', { progress })]);
  process.env.MESHGATE_TEST_DIR = dir;
  process.env.MESHGATE_TEST_MONGO = mongo.uri('DATABASE');
  Reflect.set(globalThis, 'stopTestServers', async () => {
    await mongo.kill();
    delete process.env.MESHGATE_TEST_DIR;
    removeDir(dir);
  });
}
