import { removeDir, scratchDir } from '../support/scratch';
import { buildImage } from './image';
import { installTools, toolEnv } from './tools';

export default async function setUp() {
  const dir = scratchDir('deploy');
  process.env.MESHGATE_TEST_DIR = dir;
  Reflect.set(globalThis, 'stopTestServers', () => removeDir(dir));
  const [image] = await Promise.all([buildImage(dir), installTools(), toolEnv()]);
  process.env.MESHGATE_TEST_IMAGE = JSON.stringify(image);
}
