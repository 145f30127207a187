import { outputOf } from '../support/run';
import { ROOT } from '../support/scratch';
import { describeInstalled } from './installed';

// This installs the last commit, and so not what is uncommitted.
describeInstalled(async () => {
  const commit = await outputOf(['git', 'rev-parse', 'HEAD'], { cwd: ROOT });
  return `git+file://${ROOT}#${commit.trim()}`;
});
