import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { waitFor } from '../../cli/wait';
import { descendantsOf, launch, stillRunning } from '../support/launcher';
import { BASE_ENV, fromSource } from '../support/process';
import { ROOT, scratchDir } from '../support/scratch';

it.each(['SIGTERM', 'SIGKILL'] as const)(
  'asks the CLI to stop when only the npm that runs it gets %s',
  async (signal) => {
    const cwd = scratchDir();
    writeFileSync(
      join(cwd, 'meshgate.ts'),
      `import { stopRequested } from '${ROOT}/cli/stop-request';
     const giveUp = setTimeout(() => {}, 150_000);
     stopRequested().then(() => { clearTimeout(giveUp); console.log('Stopping'); });
     console.log('Running');`,
    );
    const start = `node ${fromSource('meshgate.ts').join(' ')}`;
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ scripts: { start } }));
    const npm = launch(['npm', 'start', '--no-update-notifier'], cwd, BASE_ENV);
    await npm.untilLogged('Running');
    const processes = await descendantsOf(npm.pid!);
    expect(await npm.output()).not.toContain('Stopping');
    npm.signal(signal);
    await waitFor('the script to end', async () => (await stillRunning(processes)).length === 0);
    expect(await npm.output()).toContain('Stopping');
  },
);
