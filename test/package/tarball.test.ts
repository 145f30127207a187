import { readdirSync } from 'node:fs';
import { outputOf, userEnv } from '../support/run';
import { ROOT } from '../support/scratch';
import { describeInstalled } from './installed';

describeInstalled(async (dir) => {
  await outputOf(['npm', 'pack', '--pack-destination', dir], { cwd: ROOT, env: userEnv() });
  return `./${readdirSync(dir).find((file) => file.endsWith('.tgz'))}`;
});
